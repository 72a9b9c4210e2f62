import numpy as np
import pytest
from formulas import ROSENZWEIG, SIS
from gallery import checks
from gallery.models import GALLERY
from hypothesis import given, settings
from hypothesis import strategies as st

import meanfield
from meanfield import Community, InputError, from_equations, with_events, with_parameters
from scenarios import load, to_toml

VALUES = {"a": 0.7, "b": 1.9, "m": 0.35, "K": 2.3}
SPECIES = ("x", "y", "z")
species = st.sampled_from(SPECIES)
coefficients = st.sampled_from(
    ["a", "b", "0.5", "2", "(1 - m)", "(a - m*a)", "(b - a)", "(a + 1/7)", "(1 + m*sin(t))", "a/K"]
)
responses = st.builds(
    str.format,
    st.sampled_from(
        ["{0}", "{0}/(K + {1})", "(1 - exp(-b*{0}))", "{0}*(1 - {1}/K)", "{0}**2", "{0}*({0} - {1})**2",
         "(1 - K/(K + {0}))", "tanh({0})", "{0}*N", "{0}/N", "(1 - (1 + {0})**-b)"]
    ),
    species,
    species,
)  # fmt: skip
readings = st.fixed_dictionaries(
    {}, optional={"link": st.booleans(), "brackets": st.sampled_from(["whole", "open"])}
)


@st.composite
def processes(draw):
    """A loser, a gainer or None, and a rate that is zero without the loser."""
    response = draw(responses)
    loser = next(letter for letter in response.replace("exp", "") if letter in SPECIES)
    rate = f"{draw(coefficients)}*{response}*{draw(st.sampled_from(['1', *SPECIES]))}"
    return loser, draw(st.sampled_from([None, *(name for name in SPECIES if name != loser)])), rate


def equations_of(chosen):
    equations = dict.fromkeys(SPECIES, "0")
    for loser, gainer, rate in chosen:
        equations[loser] += f" - {rate}"
        if gainer:
            equations[gainer] += f" + {rate}"
    return equations


def built(equations, reading=None, **further):
    return from_equations(equations, parameters=VALUES | {"N": "x + y + z"} | further, reading=reading)


def jumps(community, counts, size=7):
    return checks.jump_rates(community, size, np.array(counts, dtype=float))


@settings(max_examples=60)
@given(st.lists(processes(), min_size=1, max_size=4), readings)
def test_the_events_sum_to_the_equations(chosen, reading):
    equations = equations_of(chosen)
    law, x = built(equations, reading).law, np.array([0.4, 1.7, 0.9])
    known = VALUES | dict(zip(SPECIES, x, strict=True)) | {"N": x.sum(), "t": 1.3}
    known |= {"exp": np.exp, "sin": np.sin, "tanh": np.tanh}
    slopes = [eval(text, known) for text in equations.values()]
    assert law.rates(x, 1.3) @ law.events.stoichiometry == pytest.approx(slopes, abs=1e-12)


@settings(max_examples=60)
@given(st.lists(processes(), min_size=1, max_size=4), st.booleans(), st.booleans())
def test_no_species_appears_where_the_equations_keep_it_at_zero(chosen, link, multiplied_out):
    losses = [(loser, None, rate) for loser, _, rate in chosen]
    equations = equations_of(losses)
    if multiplied_out:
        equations["x"] += " - a*y + a*y*exp(-b*x) + b*z*K/(K + x) - b*z"
    community = built(equations, {"link": link})
    for i, counts in enumerate(5 * (1 - np.eye(3))):
        assert not [change for change, rate in jumps(community, counts).items() if change[i] and rate > 1e-12]


@settings(max_examples=60)
@given(st.lists(processes().filter(lambda each: each[1]), min_size=1, max_size=4))
def test_transfers_conserve_their_total(chosen):
    community = built(equations_of(chosen))
    assert {sum(change) for change in jumps(community, [3, 8, 5])} <= {0}
    assert not community.law.has_wandering_total


@given(responses, species, st.sampled_from(["(1 - m)*a", "a*(1 - m)", "(a - m*a)", "(a - a*m)/1"]))
def test_a_coefficient_gives_the_law_of_its_value(response, partner, coefficient):
    def law(text):
        rate = f"{text}*{response}*{partner}"
        return jumps(built({"x": f"x - {rate}", "y": f"b*{rate} - y", "z": "-z"}, c=0.65 * 0.7), [3, 8, 5])

    assert law(coefficient) == pytest.approx(law("c"))


@pytest.mark.parametrize("name", GALLERY)
def test_a_printed_model_has_its_authors_law_and_just_the_notes_that_it_should(name):
    checks.check_law(GALLERY[name])
    checks.check_notes(GALLERY[name])


@pytest.mark.parametrize("name", ["Ivlev", "a refuge", "SIS", "two patches"])
def test_the_reading_of_release_0_2_would_fail_that_check(name):
    with pytest.raises(AssertionError):
        checks.check_law(GALLERY[name]._replace(reading={"link": False, "brackets": "open"}))


def listed(community):
    return [(event.rate, event.change) for event in meanfield.events(community).events]


def test_the_keys_override_the_reading():
    kill = ("prey*predator/(1 + prey)", {"prey": -1, "predator": 1})
    assert kill not in listed(ROSENZWEIG)
    assert kill in listed(with_events(ROSENZWEIG, reading={"link": True}))
    assert [len(change) for _, change in listed(with_events(SIS, reading={"link": False}))] == [1] * 4
    levins = from_equations({"p": "3p(1 - p) - p"}, initial=[0.6], reading={"brackets": "whole"})
    assert meanfield.first_extinction(levins, size=100).mean_time == pytest.approx(1.09754e18, rel=1e-5)


def test_coefficients_are_linked_only_on_request_and_only_while_they_stay_equal():
    pair = Community(["x", "y"], [1, -0.5], [[-0.5, -1], [1, 0]])
    linked = with_events(pair, reading={"link": True})
    for community, variance in ((pair, 4.75), (linked, 4)):
        noise = meanfield.stationary_noise(meanfield.equilibrium(community, "S1+2"), size=1)
        assert noise.covariance == pytest.approx(np.array([[3, -0.5], [-0.5, variance]]))
    assert linked.effects.tolist() == pair.effects.tolist()
    with pytest.raises(InputError, match="the sweep changes which are"):
        load(linked, sweep={"y.effects.x": [1, 2]})


def test_numbers_alone_are_an_equation_too():
    assert listed(from_equations({"x": "2 - 1"})) == [("2", {"x": 1}), ("1", {"x": -1})]


@pytest.mark.parametrize("effect", ["{}", "{0}/(1 + {0})"])
def test_a_bracket_of_many_species_is_opened_although_it_is_seldom_positive(effect):
    names = [f"x{k}" for k in range(40)]
    crowded = f"x0 (1 - {' - '.join(effect.format(name) for name in names)})"
    assert len(listed(from_equations(dict.fromkeys(names, "0") | {"x0": crowded}))) == 41


def test_no_value_changes_the_reading():
    pair = from_equations({"x": "1 - a x", "y": "b x - y^2"}, parameters={"a": 2, "b": 3})
    assert listed(with_parameters(pair, {"b": 2})) == listed(pair)
    assert with_parameters(SIS, {"gamma": -1}).law.conserved_exactly.tolist() == [[1, 1]]


def test_two_who_pair_and_a_counter_of_cases_are_one_event():
    pairing = from_equations({"f": "-k f m", "m": "-k f m", "pairs": "k f m"}, parameters={"k": 1})
    assert listed(pairing) == [("k*f*m", {"f": -1, "m": -1, "pairs": 1})]
    counted = from_equations({"S": "-b S I", "I": "b S I", "cases": "b I S"}, parameters={"b": 1})
    assert listed(counted) == [("b*S*I", {"S": -1, "I": 1, "cases": 1})]


def test_named_quantities_follow_what_they_are_made_of_and_are_written_back(tmp_path):
    parameters = {"beta": "R0*gamma", "gamma": "1/7", "R0": 3, "N": "S + I"}
    sis = from_equations({"S": "gamma I - beta S I/N", "I": "beta S I/N - gamma I"}, parameters=parameters)
    assert meanfield.attractor(with_parameters(sis, {"R0": 4})).equilibrium.density == pytest.approx(
        [0.5, 1.5]
    )
    (tmp_path / "copy.toml").write_text(to_toml(load(with_events(sis, reading={"link": False}))))
    copy = load(tmp_path / "copy.toml", gamma=2)
    assert (copy.community.formulas.quantities, copy.community.formulas.reading.link) == (
        {"beta": "R0*gamma", "N": "S + I"},
        False,
    )
    with pytest.raises(InputError, match=r"beta is defined as 'R0.gamma'"):
        copy.change(beta=1)


@pytest.mark.parametrize(
    ("further", "message"),
    [
        ({"parameters": {"a": "b + 1", "b": "2a"}}, "defined by itself: [ab] uses"),
        ({"parameters": {"a": "x +"}}, "in the parameter a: at character 4"),
        ({"parameters": {"a": "1/0"}}, "a must be a finite number"),
        ({"parameters": {"a": 1, "x": "2a"}}, "both a species and a parameter"),
        (
            {"parameters": {"a": "q40", "q0": "x"} | {f"q{k + 1}": f"q{k} + q{k}" for k in range(40)}},
            "too long",
        ),
        ({"parameters": {"a": 1}, "reading": {"link": "yes"}}, "true or false"),
        ({"parameters": {"a": 1}, "reading": {"brackets": "closed"}}, '"whole" or "open"'),
        ({"parameters": {"a": 1}, "reading": {"bracket": "whole"}}, "Did you mean 'brackets'"),
    ],
)
def test_mistakes_are_named(further, message):
    with pytest.raises(InputError, match=message):
        from_equations({"x": "a - x"}, **further)


def test_names_may_run_together_only_where_they_can_mean_one_thing(tmp_path):
    (tmp_path / "a.toml").write_text(
        '[parameters]\n"β" = 2\n[species.S]\ninitial = 1\nequation = "-βSI^2 - Sexp(-βt)"\n'
        '[species.I]\ninitial = 1\nequation = "0"',
        encoding="utf-8",
    )
    scenario = load(tmp_path / "a.toml")
    assert [rate for rate, _ in listed(scenario.community)] == ["β*S*I^2", "S*exp(-β*t)"]
    assert scenario.notes == ("βSI is read as β*S*I.", "Sexp is read as S*exp.", "βt is read as β*t.")
    with pytest.raises(InputError, match=r"Did you mean a\*b\*x or ab\*x"):
        from_equations({"x": "abx"}, parameters={"a": 1, "b": 2, "ab": 3})
    with pytest.raises(InputError, match="unknown function or name 'tan'"):
        from_equations({"x": "tan(x)"}, parameters={"a": 1, "n": 2})
    with pytest.raises(InputError, match="belongs to the power"):
        from_equations({"x": "x^ab"}, parameters={"a": 1, "b": 2})
