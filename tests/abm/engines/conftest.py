import math

import pytest

from abm import Space
from abm.engines.catalogue import ENGINES
from abm.engines.exact import declaration
from abm.engines.fast import declaration as of_fast
from abm.engines.fast.choice import Costs, methods_for

# The events for which a block is worth while, and whether steps may be in single precision.
FORCED = {
    "steps": (math.inf, True),
    "steps in double precision": (math.inf, False),
    "blocks": (0.0, False),
    "steps and blocks": (1.2, True),
}


@pytest.fixture(params=["agents", "exact", "dense", "steps", "blocks", "leap", "grid", "agents on a grid"])
def engine(request, monkeypatch):
    """Settings that select each implementation; a grid of one cell is well mixed."""
    if request.param in FORCED:
        fewest, single = FORCED[request.param]

        def as_if_free(job):
            usual = methods_for(job)
            forced = usual._replace(
                fewest_in_a_block=usual.fewest_in_a_block and fewest, single=usual.single and single
            )
            return Costs(forced, 1.0, 0.0, 0.0, math.inf)

        monkeypatch.setattr(of_fast, "_costs", as_if_free)
        return {"engine": "fast", "space": None}
    if request.param == "dense":
        monkeypatch.setattr(declaration, "_MOST_WRITTEN_OUT", -1)
    name = request.param.split()[0]
    space = Space(width=1, height=1, movement=0.1) if "grid" in request.param else None
    return {"engine": name if name in ENGINES else "exact", "space": space}
