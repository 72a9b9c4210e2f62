from scenarios import load, simulate


def ensemble(source, **settings):
    return simulate(load(source, **{"engine": "exact", "seed": 7} | settings))
