"""Communities with formulas and known answers."""

from meanfield import from_equations
from scenarios import load


def event(rate, **change):
    return {"rate": rate, "change": change}


ROSENZWEIG = load("rosenzweig-macarthur").community
ALLEE = from_equations({"x": "x(x - A)(1 - x)"}, parameters={"A": 0.2}, initial=[0.5])
FISHERY = from_equations({"x": "x(1 - x) - h"}, parameters={"h": 0.21})
BUDWORM = from_equations({"x": "r x(1 - x/10) - x²/(1 + x²)"}, parameters={"r": 0.5})
# The demo pp2 of the program AUTO (Doedel).
PP2 = from_equations(
    {"u": "3u(1 - u) - u v - p(1 - exp(-5u))", "v": "-v + 3u v"}, parameters={"p": 0.3}, initial=[0.5, 0.5]
)
_PREY = {"birth": event("x", x=1), "crowding": event("0.5 x^2", x=-1), "death": event("0.5 y", y=-1)}
LINKED = from_equations({"x": None, "y": None}, events=_PREY | {"kill": event("x*y", x=-1, y=1)})
UNLINKED = from_equations(
    {"x": None, "y": None}, events=_PREY | {"kill": event("x*y", x=-1), "feeding": event("x*y", y=1)}
)
EPIDEMIC = from_equations(
    {"S": None, "I": None},
    events={"infection": event("2 S I", S=-1, I=1), "recovery": event("I", S=1, I=-1)},
    initial=[0.9, 0.1],
)
STAGES = from_equations(
    {"young": None, "adult": "-0.5 adult - adult^2"},
    events={
        "birth": event("3 adult", young=1),
        "maturing": event("young", young=-1, adult=1),
        "death": event("young", young=-1),
    },
    initial=[0, 0.1],
)
SIS = from_equations(
    {"S": "-beta*S*I/N + gamma*I", "I": "beta*S*I/N - gamma*I"},
    parameters={"beta": 1.5, "gamma": 1, "N": 100},
    initial=[90, 10],
)
LESLIE_GOWER = from_equations({"x": "x(1 - 0.1x - 0.5y)", "y": "y(0.5 - y/x)"}, initial=[2, 1])
SEASONAL = from_equations({"x": "x(1 + 0.8 sin(2 t)) - x^2 - x y", "y": "x y - 0.5 y"})
RESTOCKED = from_equations(
    {"x": "a - 0.1 x"},
    parameters={"a": 1},
    initial=[0],
    interventions=[{"at": 5, "set": {"x": 50}}, {"at": 10, "multiply": {"x": 0.4}, "set": {"a": 2}}],
)
