"""Communities in every regime."""

import numpy as np

from meanfield import Community, from_equations
from scenarios import load


def rivals(start):
    return Community(["a", "b"], [1, 1], [[-1, -1.5], [-1.5, -1]], initial=start)


def gut_like():
    """Eleven species with mixed, strong effects and no certificate, of which several are washed out."""
    generator = np.random.default_rng(0)
    effects = generator.normal(-0.08, 0.3, (11, 11))
    np.fill_diagonal(effects, -generator.uniform(0.2, 1.2, 11))
    return Community([f"taxon {k}" for k in range(11)], generator.uniform(0.2, 0.8, 11), effects)


CYCLE = Community(["prey", "predator"], [1, -0.6], [[0, -0.005], [0.005, 0]], initial=[50, 100])
DECLINE = Community(["rare"], [-0.1], [[0]], initial=[1000])
LOGISTIC = Community(["x"], [1], [[-1]], turnover=[1])
MAY_LEONARD = Community(
    list("abc"), [1, 1, 1], -np.array([[1, 0.8, 1.3], [1.3, 1, 0.8], [0.8, 1.3, 1]]), initial=[0.5, 0.3, 0.2]
)
# Vano et al. 2006, Nonlinearity 19:2391
_RATES = np.array([1, 0.72, 1.53, 1.27])
_COMPETITION = np.array([[1, 1.09, 1.52, 0], [0, 1, 0.44, 1.36], [2.33, 0, 1, 0.47], [1.21, 0.51, 0.35, 1]])
CHAOS = Community(list("abcd"), _RATES, -_RATES[:, None] * _COMPETITION, initial=[0.3] * 4)

CULLED = from_equations(
    {"prey": "prey*(1 - prey/K)", "predator": "-d*predator"},
    parameters={"K": 2, "d": 0.5},
    events={"kill": {"rate": "prey*predator/(1 + prey/4)", "change": {"prey": -1, "predator": 1}}},
    interventions=[{"at": 8.1, "multiply": {"predator": 0.4}}, {"at": 14, "set": {"K": 1.5}}],
)
FLOCKS = from_equations(
    {"bird": "-d*bird - bird^2"},
    parameters={"d": 1, "arrival": 0.5},
    initial=[0],
    events={"flock": {"rate": "arrival", "change": {"bird": 5}}},
)
EPIDEMIC = from_equations(
    {"S": "-beta*S*I/100 + gamma*I", "I": "beta*S*I/100 - gamma*I"},
    parameters={"beta": 1.5, "gamma": 1},
    initial=[90, 10],
)
PATCHES = from_equations(
    {"x1": "r*x1*(1 - x1/K) + D*(x2 - x1)", "x2": "r*x2*(1 - x2/K) + D*(x1 - x2)"},
    parameters={"r": 1, "K": 1, "D": 5},
)
HAWKS = from_equations({"x": "x*(1 - x)*(V - C*x)/2"}, parameters={"V": 1, "C": 2}, initial=[0.2])

REGIMES = {
    name: load(source, engine="exact", replicates=400, **settings)
    for name, (source, settings) in {
        "stable and large": ("predatory-hosts-fig2", {"size": 1000}),
        "tiny counts": ("predatory-hosts-fig2", {"size": 2}),
        "likely extinction": ("stochastic-extinction", {}),
        "washout": ("washout", {}),
        "failed invasion": ("failed-invasion", {}),
        "pure decline": (DECLINE, {"size": 1, "until": 55}),
        "two basins": (rivals([0.12, 0.1]), {"size": 200, "until": 40}),
        "a ridge": (rivals([0.1, 0.1]), {"size": 100, "until": 40}),
        "neutral cycles": (CYCLE, {"size": 1, "until": 40}),
        "a heteroclinic cycle": (MAY_LEONARD, {"size": 500, "until": 200}),
        "chaos": (CHAOS, {"size": 1000, "until": 200}),
        "overflow": ("runaway-mutualism", {}),
        "eleven species": (gut_like(), {"size": 100, "until": 20}),
        "a constant harvest": ("harvested-prey", {}),
        "a limit cycle": ("rosenzweig-macarthur", {}),
        "an Allee effect": ("allee-effect", {}),
        "seasons": ("seasonal-pair", {}),
        "a linked kill and a cull": (CULLED, {"size": 300, "until": 20}),
        "immigration in groups": (FLOCKS, {"size": 100}),
        "an epidemic": (EPIDEMIC, {"size": 1, "until": 100}),
        "two patches": (PATCHES, {"size": 100, "until": 10}),
        "a runaway replicator": (HAWKS, {"size": 20, "until": 100}),
    }.items()
}
