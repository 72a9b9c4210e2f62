"""Communities in a changing world, whose answers are known."""

from meanfield import from_equations

GOOD_AND_BAD = from_equations(
    {"x": "2x - d x - x^2"},
    initial=[0.5],
    environment={"climate": {"values": {"d": [0.5, 2.5]}, "lasts": 2 / 3}},
)
STRUCK = from_equations({"x": "x - x^2"}, interventions=[{"rate": 2 / 3, "multiply": {"x": 0.5}}])
HARVESTED = from_equations(
    {"x": "x - x^2"}, initial=[0.4], interventions=[{"when": "x >= 0.8", "set": {"x": 0.4}}]
)


def redrawn(sd, every=1.0, **more):
    source = {"every": every, "sd": {"r": sd}, **more}
    return from_equations({"x": "r x - x^2"}, parameters={"r": 1}, environment={"year": source})
