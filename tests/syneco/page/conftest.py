import pytest
from browser import at_time, served
from communities import HOSTILE

from scenarios import load, to_toml

RULES = """from abm import CommunityModel, Individual
class Faulty(Individual):
    patience = 0.1
    def breed(self):
        1 / (self.model.now < self.patience)
        super().breed()
    def be_hunted(self, predator):
        pass
class Stepping(CommunityModel):
    def step(self):
        super().step()
"""


@pytest.fixture
def open_tab(request, tmp_path):
    """Of `syneco view`, whose arguments are the fixture's parameter."""
    (tmp_path / "analysis.py").write_text("raise SystemExit(9)")
    (tmp_path / "hostile.toml").write_text(to_toml(load(HOSTILE, size=4, seed=1)), encoding="utf-8")
    (tmp_path / "rules.py").write_text(RULES)
    with served(tmp_path, "syneco", "view", *getattr(request, "param", [])) as open_any:

        def open_tab():
            page = open_any()
            at_time(page, 0)
            return page

        yield open_tab
