import tomllib
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scenarios
from meanfield import Community, InputError
from scenarios.document import from_document
from scenarios.manifest import identity

TABLE = "species,growth,lièvre,lynx\nlièvre,0.55,-0.001,-0.028\nlynx,-0.8,0.024,0\n"
FORMS = {
    "clean": TABLE.encode(),
    "byte-order mark": TABLE.encode("utf-8-sig"),
    "utf-16 tabs": TABLE.replace(",", "\t").encode("utf-16"),
    "windows": TABLE.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": TABLE.replace(",", ";").replace(".", ",").encode(),
    "title and gaps": ("My study\n\n" + TABLE.replace("\n", "\n,,,\n")).encode(),
    "unnamed, spaces, case, minus": TABLE.replace("species,growth", ",GROWTH")
    .replace(",", " , ")
    .replace("-", "−")
    .encode(),
    "R write.table": TABLE.replace("species,", "").encode(),
    "reordered": "lynx,species,lièvre,growth\n-0.028,lièvre,-0.001,0.55\n0,lynx,0.024,-0.8\n".encode(),
}


def assert_hare_and_lynx(source):
    scenario = scenarios.load(source)
    assert scenario.community.species == ("lièvre", "lynx")
    assert np.column_stack([scenario.community.growth, scenario.community.effects]).tolist() == [
        [0.55, -0.001, -0.028],
        [-0.8, 0.024, 0],
    ]
    assert "1 is assumed" in scenario.notes[-1]


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_read_alike(form, tmp_path):
    (tmp_path / "t.csv").write_bytes(FORMS[form])
    assert_hare_and_lynx(tmp_path / "t.csv")


def test_dataframe_workbook_and_link(tmp_path):
    (tmp_path / "t.csv").write_bytes(FORMS["clean"])
    frame = pd.read_csv(tmp_path / "t.csv")
    frame.to_excel(tmp_path / "t.xlsx", startrow=2)
    (tmp_path / "s.toml").write_bytes('table = "t.xlsx"\r\n'.encode("utf-16"))
    for source in (frame, frame.set_index("species"), tmp_path / "s.toml"):
        assert_hare_and_lynx(source)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("t.csv", TABLE.replace("0.024", ""), "row 3, column 'lièvre' is empty"),
        ("t.csv", TABLE.replace("0.024", '"1,024"'), "row 3.*thousands"),
        ("t.csv", TABLE.replace(",lynx", ",linx"), "Did you mean 'lynx'"),
        ("s.toml", 'model = "host-of-prey"\n[run]\nsise = 3', "s.toml.*'sise'.*'size'"),
        ("s.toml", 'model = "host-of-prey"\n[space]\nwidth = 2', "both width and height"),
        ("s.toml", 'model = "host-of-prey"\n[sweep]\nseed = [1, 2]', "seed cannot be swept"),
        ("s.toml", "[species.a]\ngrowth = nan", "species.a.growth"),
        ("s.toml", "[species.a]\ngrowht = 1", "'growht'.*'growth'"),
        ("s.toml", 'model = "host-of-prey"\n[parameters]\nK1 = 1\na11 = 1', "K1 and a11"),
        ("s.toml", 'model = "host-of-prey"\n[space]\nwidth = 100000\nheight = 100000', "limit"),
    ],
)
def test_mistakes_are_named(name, text, message, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        scenarios.load(tmp_path / name)


def round_trips(scenario):
    return identity(from_document(tomllib.loads(scenarios.to_toml(scenario)), ""), None) == identity(
        scenario, None
    )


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
    st.sampled_from(["t.csv", "s.toml"]),
    st.integers(0, 400),
    st.integers(0, 6),
    st.text('0123456789-.,;"=[]{}\n eaéinf', max_size=5).map(str.encode) | st.binary(max_size=3),
)
def test_any_edit_gives_a_community_or_a_clear_error(tmp_path, name, place, cut, inserted):
    data = (
        FORMS["clean"]
        if name == "t.csv"
        else (scenarios.to_toml(scenarios.Scenario(Community(["a", "b"], [1, 2], -np.eye(2))))).encode()
    )
    place %= len(data)
    (tmp_path / name).write_bytes(data[:place] + inserted + data[place + cut :])
    with suppress(InputError):
        assert round_trips(scenarios.load(tmp_path / name))
