import numpy as np
import pytest
from formulas import BUDWORM, EPIDEMIC, PP2, ROSENZWEIG, SEASONAL, event

import meanfield
from meanfield import InputError, NotApplicableError, bifurcations, from_equations, solve, with_parameters


def points(diagram):
    return [
        (kind, pytest.approx(value, abs=1e-6)) for kind, value in diagram.points[["kind", "value"]].to_numpy()
    ]


def one_species(equation):
    return from_equations({"x": equation}, parameters={"a": 0})


@pytest.mark.parametrize(
    ("community", "vary", "expected"),
    [
        (
            PP2,
            {"p": (0, 1)},
            [("transcritical", 0.6), ("hopf", 0.671594), ("transcritical", 0.821904), ("fold", 0.832929)],
        ),
        (BUDWORM, {"r": (0.1, 0.8)}, [("fold", 0.3839707), ("fold", 0.5595250)]),
        (BUDWORM, {"r": (1e-3, 1e3)}, [("fold", 0.3839707), ("fold", 0.5595250)]),
        (one_species("1 - (x - 2)^2 - a^2"), {"a": (-2, 2)}, [("fold", -1), ("fold", 1)]),
        (one_species("a(x - 1) - (x - 1)^2"), {"a": (-0.5, 0.4)}, [("transcritical", 0)]),
        (one_species("a(x - 1) - (x - 1)^3"), {"a": (-0.5, 0.4)}, [("pitchfork", 0)]),
        (EPIDEMIC, {"S.initial": (0.1, 1)}, [("transcritical", 0.4)]),
        (
            meanfield.model("dependent-prey"),
            {"d1": (0, 4)},
            [("transcritical", 2.49), ("transcritical", 2.94)],
        ),
    ],
)
def test_special_points_are_located(community, vary, expected):
    assert points(bifurcations(community, vary)) == expected


def test_rosenzweig_macarthur_has_its_branches_and_its_cycles():
    diagram = bifurcations(ROSENZWEIG, {"K": (0.5, 6)})
    assert points(diagram) == [("transcritical", 1), ("hopf", 3)]
    assert diagram.points.loc[1, ["period", "N[prey]", "N[predator]"]].tolist() == pytest.approx(
        [15.39060, 1, 4 / 3]
    )

    both = diagram.branches.query("label == 'S1+2' and stability != 'marginal'")
    assert both["N[predator]"].to_numpy() == pytest.approx(2 * (1 - 1 / both["value"]), abs=1e-8)
    assert (both["stability"] == np.where(both["value"] < 3, "stable", "unstable")).all()
    assert (both["value"].min(), both["value"].max()) == pytest.approx((1, 6), abs=1e-4)

    prey = diagram.cycles.query("species == 'prey'")
    assert 3 < prey["value"].min() < 3.4
    value, _, lowest, highest = prey.iloc[len(prey) // 2]
    late = solve(with_parameters(ROSENZWEIG, {"K": value}), until=400, samples=8001).density[-1000:, 0]
    assert (lowest, highest) == pytest.approx((late.min(), late.max()), rel=0.02)


def test_a_branch_is_followed_around_its_folds():
    branch = bifurcations(BUDWORM, {"r": (0.1, 0.8)}).branches.query("label == 'S1'")
    x = branch["N[x]"].to_numpy()
    assert branch["value"].to_numpy() == pytest.approx(x / (1 + x**2) / (1 - x / 10))
    assert branch["branch"].nunique() == 1
    assert list(branch["stability"][branch["stability"] != branch["stability"].shift()]) == [
        "stable", "marginal", "unstable", "marginal", "stable",
    ]  # fmt: skip


def test_what_has_no_diagram_is_refused():
    with pytest.raises(NotApplicableError, match="depend on the time"):
        bifurcations(SEASONAL, {"x.turnover": (0, 1)})
    later = from_equations(
        {"x": None},
        parameters={"a": 1},
        events={"e": event("a", x=1)},
        interventions=[{"at": 1, "set": {"a": 2}}],
    )
    for community, vary, message in (
        (BUDWORM, {"R": (0, 1)}, "Did you mean 'r'"),
        (BUDWORM, {"r": (1, 1)}, "range"),
        (BUDWORM, {"r": (0, 1), "x.initial": (0, 1)}, "one parameter"),
        (later, {"a": (0, 1)}, "intervention sets a"),
    ):
        with pytest.raises(InputError, match=message):
            bifurcations(community, vary)
