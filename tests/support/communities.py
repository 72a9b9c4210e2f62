"""Communities with known answers."""

import numpy as np

from meanfield import Community

PAIR = Community(
    ["prey", "predator"], [1, -0.5], [[-0.5, -1], [1, -0.1]], turnover=[0.2, 0.2], initial=[1, 0.5]
)
HOSTILE = Community(**vars(PAIR) | {"species": [r"<script>$\x$ {{7*7}} **a**", "=1+é/../<b>x</b> & y"]})
LOGISTIC = Community(["x"], [1], [[-1]], turnover=[1])
DSMTS = Community(
    ["x"], [-0.01], [[0]], turnover=[0.1], initial=[100]
)  # case 001-01 of the SBML stochastic suite
HARE_LYNX = Community(
    ["hare", "lynx"], [0.55, -0.8], [[0, -0.028], [0.024, 0]], initial=[30, 4]
)  # Carpenter's fit

# Vano et al. 2006, Nonlinearity 19:2391
_RATES = np.array([1, 0.72, 1.53, 1.27])
_COMPETITION = np.array([[1, 1.09, 1.52, 0], [0, 1, 0.44, 1.36], [2.33, 0, 1, 0.47], [1.21, 0.51, 0.35, 1]])
CHAOTIC = Community(list("abcd"), _RATES, -_RATES[:, None] * _COMPETITION, initial=[0.3] * 4)


def dense(n):
    """Everyone affects everyone, and the equilibrium is all ones."""
    effects = np.random.default_rng(1).normal(0, 0.3 / n**0.5, (n, n))
    np.fill_diagonal(effects, -1)
    return Community([f"s{i}" for i in range(n)], -effects.sum(axis=1), effects)


def may_leonard(alpha, beta):
    """Three cyclic rivals (May and Leonard 1975): neutral at alpha + beta = 2, heteroclinic beyond."""
    effects = -np.array([[1, alpha, beta], [beta, 1, alpha], [alpha, beta, 1]])
    return Community(list("abc"), [1, 1, 1], effects, initial=[0.5, 0.3, 0.2])


SLOW_SPIRAL = Community(["prey", "predator"], [1, -0.5], [[-1e-4, -1], [1, 0]], initial=[1, 0.5])
RUNAWAY_CHAIN = Community(
    ["plant", "grazer", "hunter"], [1, -1, -1], [[0, -1, 0], [1, 0, -1], [0, 1.6, 0]], initial=[0.5, 1, 2]
)
PRIORITY_PAIR = Community(["a", "b"], [1, 1], [[-1, -1.5], [-1.5, -1]], initial=[0.1, 0.1])
NEUTRAL_PAIR = Community(["a", "b"], [1, 1], [[-1, -1], [-1, -1]], initial=[0.3, 0.7])
CLASSIC_CYCLE = Community(["prey", "predator"], [1, -0.6], [[0, -0.005], [0.005, 0]], initial=[50, 100])
DECLINING = Community(["rare"], [-0.1], [[0]], initial=[1000])
