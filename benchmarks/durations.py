"""The time that a run announces, over the time that it takes."""

import logging
import time

from regimes import gut_like

from abm import Individual, Space
from abm.own_rules.rules import OwnRules
from meanfield import Community
from scenarios import load, simulate
from scenarios.runs.jobs import make_job
from scenarios.runs.notices import Planned, estimated_seconds

logging.disable()
WORKERS = 2
YEAST = Community(["yeast", "bacterium"], [0.4, 0.35], [[-3e-8, -5e-9], [-2e-9, -4e-8]], initial=[500, 500])
STIFF = Community(["fast", "slow"], [1000, 1], [[-1000, 0], [0, -1]])
DOOMED = Community(["x"], [1], [[-1]], turnover=[1])


class Thoughtful(Individual):
    def rate_factor(self, cause, partner):
        return min(1, sum(range(1000)))


CASES = {
    "growth to ten million": (load(YEAST, engine="exact", size=1, until=34, replicates=30), None),
    "one replicate": (load("predatory-hosts", engine="exact", size=2e5, replicates=1), None),
    "a grid": (
        load(gut_like(), engine="exact", size=2e4, replicates=20, space=Space(width=30, height=30)),
        None,
    ),
    "steps": (load("predatory-hosts", engine="fast", size=2e4, replicates=640), None),
    "blocks": (load("predatory-hosts", engine="fast", size=1e8, replicates=10), None),
    "growth to a billion": (load(YEAST, engine="fast", size=100, until=34, replicates=200), None),
    "stiff leaps": (load(STIFF, engine="leap", size=1e8, replicates=60), None),
    "agents up to a ceiling": (load(YEAST, size=1, until=48, replicates=2, max_population=10**6), None),
    "slow rules": (load("predatory-hosts", replicates=10), Thoughtful),
    "early extinction": (load(DOOMED, size=10, until=1e5, replicates=1500), None),
}

for title, (scenario, agent) in CASES.items():
    scenario = scenario.change(seed=1)
    announced = estimated_seconds(
        [Planned.of(make_job(scenario, rules=OwnRules(agent)))], [scenario.run.replicates], WORKERS
    )
    started = time.perf_counter()
    simulate(scenario, agent=agent, workers=WORKERS)
    taken = time.perf_counter() - started
    print(
        f"{title}: {announced:.1f} s announced, {taken:.1f} s taken, ratio {announced / taken:.2f}",
        flush=True,
    )
