from contextlib import nullcontext

import pytest
from forcing import METHODS, forced

from abm import Space
from abm.engines.catalogue import ENGINES
from abm.engines.exact import declaration

SLOW = ["dense", "blocks", "leap", "grid", "spatial", "agents on a grid"]


@pytest.fixture(
    params=["agents", "exact", "steps", *(pytest.param(each, marks=pytest.mark.slow) for each in SLOW)]
)
def engine(request, monkeypatch):
    """Settings that select each implementation; a grid of one cell is well mixed."""
    if request.param == "dense":
        monkeypatch.setattr(declaration, "_MOST_WRITTEN_OUT", -1)
    name = "fast" if request.param in METHODS else request.param.split()[0]
    space = Space(width=1, height=1, movement=0.1) if "grid" in request.param else None
    with forced(request.param) if name == "fast" else nullcontext():
        yield {"engine": name if name in ENGINES else "exact", "space": space}
