import pytest
from communities import PAIR
from formulas import EPIDEMIC, FISHERY, RESTOCKED, STAGES, event

import meanfield
from meanfield import from_equations
from meanfield.law.losses import Losses, possible_losses

FORMS = from_equations(
    {"a": None, "b": None}, events={"there": event("a", a=-1, b=1), "back": event("b", a=1, b=-1)}
)
SEXES = from_equations(
    {"f": "-f", "m": "-m"},
    events={"daughter": event("3 f m/(f + m)", f=1), "son": event("3 f m/(f + m)", m=1)},
)


@pytest.mark.parametrize(
    ("community", "expected"),
    [
        (PAIR, Losses([(0,), (1,)], [], [])),
        (PAIR.starting_at([1, 0]), Losses([(0,)], [], [])),
        (meanfield.model("predatory-hosts"), Losses([(0,), (2,)], [1, 3], [])),
        (FISHERY, Losses([(0,)], [], [])),
        (EPIDEMIC, Losses([(1,)], [], [0])),
        (STAGES, Losses([(0, 1)], [], [])),
        (SEXES, Losses([(0,), (1,)], [], [])),
        (RESTOCKED, Losses([], [], [0])),
        (FORMS, Losses([], [], [0, 1])),
    ],
)
def test_only_a_final_loss_counts(community, expected):
    assert possible_losses(community) == expected


def test_a_temporary_absence_counts_for_those_that_start():
    assert possible_losses(EPIDEMIC, temporary=True).groups == [(0,), (1,)]
    assert possible_losses(STAGES, temporary=True).groups == [(1,)]
