import csv
import io
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import scenarios
from meanfield import InputError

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
    "R write.csv": b'"","species","growth","li\xc3\xa8vre","lynx"\n'
    + '"1","lièvre",0.55,-1e-03,-0.028\n"2","lynx",-0.8,0.024,0\n'.encode(),
    "pandas twice": "Unnamed: 0,species,growth,lièvre,lynx\n0,lièvre,.55,-.001,-.028\n1,lynx,-.8,.024,0".encode(),
    "Excel's separator line": ("sep=;\r\n" + TABLE.replace(",", ";")).encode(),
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
    for source in (
        frame,
        frame.set_index("species"),
        frame.set_index("species", drop=False),
        tmp_path / "s.toml",
    ):
        assert_hare_and_lynx(source)


def read(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    return scenarios.load(tmp_path / "t.csv")


def test_remarks_are_left_out_with_a_note(tmp_path):
    head, hare, lynx = TABLE.splitlines()
    scenario = read(tmp_path, f"{head},Remarks\n,1/day\n{hare},from 1900\n{lynx}\nSource: Carpenter 2018\n")
    assert_hare_and_lynx(tmp_path / "t.csv")
    assert scenario.notes[0] == "Left out, as holding no numbers: row 2, row 5, column 'Remarks'."


@pytest.mark.parametrize(
    ("text", "species"),
    [
        ("species,growth,E.S..sp.,X2.b\nE/S (sp),1,2,3\n2 b,4,5,6", ("E/S (sp)", "2 b")),
        ("species,growth,a,A\nA,1,3,2\na,4,6,5", ("A", "a")),
        (",species,growth,1,2\n1,2,1,3,2\n2,1,4,6,5", ("2", "1")),
        ("species,growth,NA,x\nNA,1,2,3\nx,4,5,6", ("NA", "x")),
    ],
)
def test_awkward_names_find_their_columns(text, species, tmp_path):
    community = read(tmp_path, text).community
    assert (community.species, community.effects.tolist()) == (species, [[2, 3], [5, 6]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("0.024", ""), "t.csv: row 3, column 'lièvre' is empty"),
        (TABLE.replace("0.024", "NA"), "row 3, column 'lièvre' holds 'NA'"),
        (TABLE.replace("0.024", '"1,024"'), "row 3.*thousands"),
        ("species;growth;a;initial\na;1;-1;2.500", "row 2, column 'initial'.*thousands"),
        ("species;growth;a;initial\na;1;-1;2,500", "row 2, column 'initial'.*thousands"),
        ("species,growth,a,initial\na,1,-1,", "give every starting density"),
        ("species,growth,a\na,0,5,-1", "column 2.*'species'"),
        ("species,growth,a,inital\na,1,-1,30", "Did you mean 'initial'"),
        (TABLE.replace(",lynx", ",linx"), "Did you mean 'lynx'"),
        (TABLE.replace("growth", "Growht"), "'Growht'. Did you mean 'growth'"),
        (TABLE + "lynx,1,1,1", "rows 3 and 4 are both for 'lynx'"),
        (TABLE + "Total,1,1,1", "row 4 is for 'Total'"),
        (TABLE.replace("-0.8,0.024,0", ",,"), "row 3, column 'growth' is empty"),
        ("species,a,b\ngrowth,1,2\na,-1,\nb,0,-1", "growth rates in a row.* is empty"),
        ("species,growth,Lac.,Lac..1\nLac+,1,1,1\nLac-,1,1,1", "could be 'Lac\\+' or 'Lac-'"),
        ("species,growth,a\n" + "a,1,1\n" * 201, "limit of 200"),
        ("", "no column 'growth'"),
    ],
)
def test_mistakes_are_named(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_the_note_on_assumed_starts_follows_what_is_given_later(tmp_path):
    scenario = read(tmp_path, TABLE).change({"lynx.initial": 4})
    assert scenario.notes == ("No starting density is given for lièvre; 1 is assumed for each.",)
    (tmp_path / "s.toml").write_text(
        'table = "t.csv"\n[parameters]\nlynx.initial = 4\n"li\\u00e8vre".initial = 30'
    )
    assert scenarios.load(tmp_path / "s.toml").notes == ()


@settings(max_examples=150)
@example(names=[";"], marks=("\t", ","), encoding="utf-8", seed=244)
@given(
    st.lists(
        st.text('aAéβ1 .,;"$=/<', min_size=1, max_size=4).map(str.split).map(" ".join).filter(bool),
        min_size=1,
        max_size=4,
        unique=True,
    ),
    st.sampled_from([(",", "."), (",", ","), (";", ","), (";", "."), ("\t", ","), ("\t", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.integers(0, 999),
)
def test_any_community_in_any_form_is_read_back(tmp_path, names, marks, encoding, seed):
    generator, titles = np.random.default_rng(seed), ["growth", "initial", *names]
    numbers = generator.normal(size=(len(names), len(titles))) * 10.0 ** generator.integers(-6, 6)
    numbers[:, 1] **= 2
    order, text = generator.permutation(len(titles)), io.StringIO()
    writer = csv.writer(text, delimiter=marks[0])
    writer.writerow(["species", *(titles[k] for k in order)])
    for name, row in zip(names, numbers[:, order].tolist(), strict=True):
        writer.writerow([name, *(repr(number).replace(".", marks[1]) for number in row)])
    (tmp_path / "t.csv").write_bytes(text.getvalue().encode(encoding))
    community = scenarios.load(tmp_path / "t.csv").community
    assert list(community.species) == names
    assert (np.column_stack([community.growth, community.initial, community.effects]) == numbers).all()


@settings(max_examples=300)
@given(
    st.integers(0, len(TABLE)),
    st.integers(0, 6),
    st.text('0123456789-.,;"\n eaéinf', max_size=5).map(str.encode) | st.binary(max_size=3),
)
def test_any_edit_gives_a_community_or_a_clear_error(tmp_path, place, cut, inserted):
    data = FORMS["clean"]
    (tmp_path / "t.csv").write_bytes(data[:place] + inserted + data[place + cut :])
    with suppress(InputError):
        assert np.isfinite(scenarios.load(tmp_path / "t.csv").community.effects).all()


def test_a_formula_that_was_never_calculated_is_refused_by_its_cell(tmp_path):
    table = pd.DataFrame({"growth": [1, -0.5], "a": [-0.5, "=-D2"], "b": [-1, 0]}, index=["a", "b"])
    for engine in ("xlsxwriter", "openpyxl"):  # the first leaves a 0 where the second leaves nothing
        table.to_excel(tmp_path / "made.xlsx", engine=engine)
        with pytest.raises(InputError, match=r"row 3, column 'a' holds the formula '=-D2', which has never"):
            scenarios.load(tmp_path / "made.xlsx")


def test_a_formula_that_was_calculated_to_zero_is_zero(tmp_path):
    pd.DataFrame({"growth": [1], "a": ["=1-1"]}, index=["a"]).to_excel(
        tmp_path / "made.xlsx", engine="xlsxwriter"
    )
    with (
        zipfile.ZipFile(tmp_path / "made.xlsx") as made,
        zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as saved,
    ):
        for name in made.namelist():  # a spreadsheet drops this mark once it has calculated
            saved.writestr(name, made.read(name).replace(b'fullCalcOnLoad="1"', b""))
    assert scenarios.load(tmp_path / "saved.xlsx").community.effects[0, 0] == 0
