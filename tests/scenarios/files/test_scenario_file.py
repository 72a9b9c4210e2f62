import tomllib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meanfield
import scenarios
from abm import Space
from meanfield import Community, InputError
from scenarios.files.scenario_file import from_document
from scenarios.files.scenario_writing import to_document
from scenarios.runs.folders.manifest import Manifest, identity

MODEL = 'model = "host-of-prey"\n'
FULL = scenarios.load(
    Community(["a", "b"], [1, 2], -np.eye(2), capacity=[2, None]),
    space=Space(movement={"a": 1, "b": 2}),
    sweep={"a.growth": [1, 2]},
    seed=1,
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MODEL + "[run]\nsise = 3", "s.toml.*'sise'.*'size'"),
        (MODEL + "size = 3", r"size belongs under \[run\]"),
        (MODEL + "[parameters]\nsize = 3", r"size belongs under \[run\]"),
        ("[run]\n" + MODEL, "model belongs above the first"),
        (MODEL + "[space]\nwidth = 2", "both width and height"),
        (MODEL + "[space]\nwidth = 100000\nheight = 100000", "limit"),
        (MODEL + "[sweep]\nseed = [1, 2]", "seed cannot be swept"),
        (MODEL + "[sweep]\nsise = [1, 2]", "s.toml.*'sise'.*'size'"),
        (MODEL + "[sweep]\na12 = [1, -2]", "s.toml.*a12 must not be negative"),
        (MODEL + "[sweep]\na12 = \"__import__('os').abort()\"", "LO:HI:COUNT"),
        (MODEL + '[parameters]\na12 = "1 + a21"', "a12 must be a number"),
        (MODEL + "[parameters]\nK1 = 1\na11 = 1", "K1 and a11"),
        ("[species.a]\ngrowth = nan", "species.a.growth"),
        ("[species.a]\ngrowht = 1", "'growht'.*'growth'"),
        ("[species.a]\ngrowth = 0,5", "line 2.*use a decimal point"),
        ("[species.a]\ngrowth = .5", "a digit on each side"),
        ("[species.a]\ngrowth = −1", "plain minus"),
        ("[species.a]\ngrowth\xa0= 1", "non-breaking space"),
        ("[species.snow hare]\ngrowth = 1", "name in quotes"),
        ("[species.lièvre]\ngrowth = 1", "name in quotes"),
        ("model = “washout”", "straight quotes"),
        ("model = washout", "text in quotes"),
        (r'table = "data\gut.csv"', "forward slashes"),
        (r'table = "data\table.csv"', "forward slashes"),
        ('table = "gutt.csv"', "gutt.csv.*Did you mean 'gut.csv'"),
    ],
)
def test_mistakes_are_named(text, message, tmp_path):
    (tmp_path / "gut.csv").touch()
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        scenarios.load(tmp_path / "s.toml")


def test_the_wrong_kind_of_argument_is_named():
    with pytest.raises(InputError, match=r"must be a Community or a Scenario.*syneco\.load"):
        meanfield.solve("washout", until=1)
    with pytest.raises(InputError, match="must be a Scenario"):
        scenarios.simulate("washout")
    with pytest.raises(InputError, match="Did you mean 'replicates'"):
        scenarios.load("washout", replicate=3)


def round_trips(scenario):
    read_back = from_document(tomllib.loads(scenarios.to_toml(scenario)), "")
    return identity(Manifest(read_back)) == identity(Manifest(scenario))


def test_bundled_scenarios_round_trip():
    assert all(map(round_trips, scenarios.bundled().values()))


@given(
    st.lists(
        st.text(st.characters(categories=["L", "P", "S"]), min_size=1, max_size=8),
        min_size=1,
        max_size=4,
        unique=True,
    ),
    st.integers(0, 99),
)
def test_any_names_round_trip(names, seed):
    numbers = np.random.default_rng(seed).normal(size=(len(names) + 1, len(names)))
    assert round_trips(scenarios.Scenario(Community(names, numbers[0], numbers[1:])))


@settings(max_examples=300)
@given(
    st.integers(0, 400),
    st.integers(0, 6),
    st.text('0123456789-.,;"=[]{}\n eaéinf', max_size=5).map(str.encode) | st.binary(max_size=3),
)
def test_any_edit_gives_a_scenario_or_a_clear_error(tmp_path, place, cut, inserted):
    data = scenarios.to_toml(FULL).encode()
    (tmp_path / "s.toml").write_bytes(data[:place] + inserted + data[place + cut :])
    with suppress(InputError):
        assert round_trips(scenarios.load(tmp_path / "s.toml"))


@settings(max_examples=400)
@given(
    st.randoms(),
    st.recursive(
        st.integers() | st.floats() | st.booleans() | st.text(max_size=3) | st.dates(),
        lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["a", "b", "c"]), inner),
        max_leaves=3,
    ),
)
def test_any_value_anywhere_gives_a_scenario_or_a_clear_error(random, value):
    table = document = to_document(FULL)
    key = random.choice(list(table))
    while isinstance(table[key], dict) and table[key] and random.random() < 0.9:
        table = table[key]
        key = random.choice(list(table))
    table[key] = value
    with suppress(InputError):
        assert round_trips(from_document(document, ""))
