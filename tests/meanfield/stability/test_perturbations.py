import numpy as np
import pytest

import meanfield
from meanfield.stability.ordering_cases import ordering_case, ordering_cases


def test_a_repeated_root_gives_t_times_the_exponential():
    state = meanfield.equilibria(meanfield.Community(["a", "b"], [0.5, 1], [[-1, 0.5], [0, -1]]))[-1]
    result = meanfield.perturb(state, [0, 1e-4], until=6)
    assert result.linear[:, 0] == pytest.approx(0.5e-4 * result.time * np.exp(-result.time))
    assert result.nonlinear == pytest.approx(result.linear, abs=1e-8)
    assert list(result.reversals["time"]) == pytest.approx([2, 2], abs=1e-3)


def test_all_orderings_at_the_origin_follow_the_closed_form():
    origin, sizes = meanfield.equilibrium(meanfield.model("host-of-prey"), "E1"), [0.01, 0.02, 0.03, 0.04]
    cases = ordering_cases(origin, sizes, until=10)
    assert len(cases.drop_duplicates(["growth_order", "disturbance_order"])) == 576
    for case in cases.itertuples():
        state, u = ordering_case(origin, case.case, sizes)
        r = state.community.growth
        expected = sorted(
            np.log(u[j] / u[i]) / (r[i] - r[j])
            for i in range(4)
            for j in range(4)
            if r[i] > r[j] and u[i] < u[j]
        )
        assert [float(part.split("=")[1]) for part in case.times.split(";") if part] == pytest.approx(
            expected, rel=1e-5
        )
