from abm.engines.catalogue import simulate_batch
from scenarios import Scenario
from scenarios.runs.jobs import make_job


def run(community, replicates, space=None, first=0, **settings):
    job = make_job(Scenario(community, space=space).change(settings, seed=2024))
    return simulate_batch(job, range(first, first + replicates))
