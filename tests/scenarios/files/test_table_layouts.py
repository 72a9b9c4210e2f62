import numpy as np
import openpyxl
import pandas as pd
import pytest
from command import call, call_json

import scenarios
from meanfield import InputError

GROWTH, EFFECTS = [0.2, 0.5], [[-1, -0.3], [-0.4, -2]]
MDSINE = """parameter_type,source_taxon,target_taxon,value,significance
growth_rate,NA,a,0.2,0
growth_rate,NA,b,0.5,0
interaction,a,a,-1,9
interaction,a,b,-0.4,9
interaction,b,a,-0.3,9
interaction,b,b,-2,9
perturbation,drug,a,3,9
"""
EDGES = "from,to,weight\na,a,-1\na,b,-0.4\nb,a,-0.3\nb,b,-2\n"
WHOLE = {
    "MDSINE": MDSINE,
    "an edge list": EDGES + ",a,0.2\ngrowth,b,0.5\n",
    "R's melt": '"","Var1","Var2","value"\n"1","a","a",-1\n"2","b","a",-0.4\n"3","a","b",-0.3\n"4","b","b",-2\n'
    '"5","a","growth",0.2\n"6","b","growth",0.5\n',
    "R's names": '"","growth","V1","V2"\n"1",0.2,-1,-0.3\n"2",0.5,-0.4,-2\n',
    "pandas' names": "r,0,1\n0.2,-1,-0.3\n0.5,-0.4,-2\n",
    "named rows only": ",X1,X2,Growth rate (1/d)\na,-1,-0.3,0.2\nb,-0.4,-2,0.5\n",
    "named columns only": "mu,a,b\n0.2,-1,-0.3\n0.5,-0.4,-2\n",
    "prefixed columns": "species,r,effect_a,effect_b\na,0.2,-1,-0.3\nb,0.5,-0.4,-2\n",
    "names last": "Figure 2\ntaxa,Interactions,,Growth,Other\na,-0.3,-1,0.2,7\nb,-2,-0.4,0.5,8\n,b,a,,\n",
    "transposed": "A title\nspecies,a,b\ngrowth,0.2,0.5\na,-1,-0.4\nb,-0.3,-2\n",
    "transposed, names at the end": "a,b,species\n0.2,0.5,growth\n-1,-0.4,a\n-0.3,-2,b\n",
    "under a title": "The growth of two taxa\n" + MDSINE,
    "competition": "species,r,K,a,b\na,0.2,0.2,1,0.3\nb,0.5,0.25,0.2,1\n",
    "a capacity that agrees": "species,growth,K,a,b\na,0.2,0.2,-1,-0.3\nb,0.5,0.25,-0.4,-2\n",
}
MATRICES = {
    "bare": "-1,-0.3\n-0.4,-2\n",
    "NumPy": "# effects\n-1.0e+00 -3.0e-01\n-4.0e-01 -2.0e+00\n",
    "named": ",b,a\na,-0.3,-1\nb,-2,-0.4\n",
    "R": '"","V1","V2"\n"1",-1,-0.3\n"2",-0.4,-2\n',
    "write.table": '"a" "b"\n"a" -1 -0.3\n"b" -0.4 -2\n',
    "pandas": ",0,1\n0,-1,-0.3\n1,-0.4,-2\n",
    "pandas without index": "0,1\n-1,-0.3\n-0.4,-2\n",
    "names last": "-1,-0.3\n-0.4,-2\na,b\n",
}
VECTORS = {
    "column": "0.2\n0.5\n",
    "row": "0.2,0.5\n",
    "named": "a,0.2\nb,0.5\n",
    "named row": "a,b\n0.2,0.5\n",
    "headed": "species,r\na,0.2\nb,0.5\n",
    "header alone": "growth\n0.2\n0.5\n",
    "decimal commas": "rate\n0,2\n0,5\n",
    "R": '"","x"\n"1",0.2\n"2",0.5\n',
    "pandas": ",0\n0,0.2\n1,0.5\n",
    "pandas without index": "0\n0.2\n0.5\n",
}


def saved(folder, text, name="t.csv", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def assert_read(scenario, effects=EFFECTS):
    assert scenario.community.growth.tolist() == GROWTH
    assert scenario.community.effects == pytest.approx(np.array(effects))
    assert scenario.community.species in (("a", "b"), ("species1", "species2"))


@pytest.mark.parametrize("layout", WHOLE)
def test_each_layout_gives_the_community_however_it_is_saved(layout, tmp_path):
    text = WHOLE[layout]
    assert_read(scenario := scenarios.load(saved(tmp_path, text)))
    assert layout == "a capacity that agrees" or scenario.notes[0].startswith("Read as")
    assert_read(scenarios.load(saved(tmp_path, text.replace(",", ";").replace(".", ","))))
    assert_read(
        scenarios.load(saved(tmp_path, text.replace(",", "\t").replace("\n", "\r\n"), encoding="utf-16"))
    )


@pytest.mark.parametrize("matrix", MATRICES)
def test_a_matrix_and_a_vector_may_be_apart(matrix, tmp_path):
    for vector in VECTORS.values():
        growth = saved(tmp_path, vector, "r.csv")
        assert_read(scenarios.load(saved(tmp_path, MATRICES[matrix]), table={"growth": growth}))


def test_named_rates_are_matched_by_name(tmp_path):
    growth = saved(tmp_path, "b,0.5\na,0.2\n", "r.csv")
    for matrix in (MATRICES["named"], EDGES):
        assert_read(scenarios.load(saved(tmp_path, matrix), table={"growth": growth}))


def test_sheets_are_found_or_asked_for(tmp_path):
    def workbook(**sheets):
        with pd.ExcelWriter(tmp_path / "w.xlsx") as writer:
            for title, table in sheets.items():
                pd.DataFrame(table).to_excel(writer, sheet_name=title)
        return tmp_path / "w.xlsx"

    assert_read(scenarios.load(workbook(notes=["from the lab"], A=EFFECTS, rates=GROWTH)))
    assert_read(scenarios.load(workbook(alpha=[[1, 0.3], [0.2, 1]], K=[0.2, 0.25], r=GROWTH)))
    with pytest.raises(InputError, match="'A', 'sd' each hold a matrix; choose one with --sheet"):
        scenarios.load(both := workbook(A=EFFECTS, sd=np.eye(2), one=GROWTH, two=[1, 1]))
    with pytest.raises(InputError, match="could each give the growth; name one with --growth"):
        scenarios.load(both, table={"sheet": "A"})
    assert_read(scenarios.load(both, table={"sheet": "A", "growth": "one"}))


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        ("species,a,b\na,-1,-0.3\nb,-0.4,-2\ngrowth,0.2,0.5\n", "affected", "rows"),
        ("species,a,b\na,-1,-0.4\nb,-0.3,-2\ngrowth,0.2,0.5\n", "affected", "columns"),
        (EDGES.replace("from,to", "species1,species2") + ",a,0.2\n,b,0.5\n", "affected", "species2"),
        ("species,r,a,b\na,0.2,1,0.3\nb,0.5,0.4,2\n", "coefficients", "losses"),
        ("species,r,a,b\na,0.2,5,1.5\nb,0.5,0.8,4\n", "coefficients", "competition"),
        ("species,r,K,a,b\na,0.2,0.2,0,-0.3\nb,0.5,0.25,-0.4,0\n", "coefficients", "effects"),
    ],
)
def test_what_is_in_doubt_is_asked_for_by_name(text, key, value, tmp_path, capsys):
    status, _, error = call(capsys, "show", path := saved(tmp_path, text))
    assert (status, f"--{key}" in error, f"table.{key}" in error) == (2, True, True)
    assert call_json(capsys, "show", path, f"--{key}", value)["species"]["a"]["effects"][
        "b"
    ] == pytest.approx(-0.3)
    assert_read(scenarios.load(saved(tmp_path, f'table = {{ file = "t.csv", {key} = "{value}" }}', "s.toml")))


@pytest.mark.parametrize(
    ("text", "growth", "message"),
    [
        (MATRICES["bare"], None, "no growth rates; name their file or sheet with --growth"),
        (MATRICES["bare"], "1\n5\n3\n", "does not hold 2 growth rates"),
        (MATRICES["named"], "a,1\nc,2\n", "'b' is missing"),
        (EDGES, "0.2\n0.5\n", "must name its species"),
        (VECTORS["headed"], None, "growth rates but no matrix"),
        (MDSINE + "interaction,a,b,1,1\n", None, "rows 5 and 9 give the same parameter"),
        (MDSINE.replace("growth_rate,NA,b,0.5,0\n", ""), None, "no row with the growth of 'b'"),
        (MDSINE.replace("-0.4", "NA"), None, "row 5, column 'value' holds 'NA'"),
        ("-1,-0.3\n,-2\n", "1\n3\n", "row 2, column 1 is empty"),
    ],
)
def test_mistakes_are_named(text, growth, message, tmp_path):
    table = {"growth": saved(tmp_path, growth, "r.csv")} if growth else None
    with pytest.raises(InputError, match=message):
        scenarios.load(saved(tmp_path, text), table=table)


def test_species_may_have_the_names_of_headers(tmp_path):
    community = scenarios.load(saved(tmp_path, "species,growth,K,r\nK,1,-1,0\nr,2,0,-3\n")).community
    assert (community.species, community.growth.tolist()) == (("K", "r"), [1, 2])
    assert scenarios.load(saved(tmp_path, "species,growth,i,j\ni,1,-1,0\nj,2,0,-3\n")).community.species == (
        "i",
        "j",
    )


def test_densities_in_cfu_come_with_advice_that_works(tmp_path, capsys):
    path = saved(tmp_path, "species,growth,a,b\na,0.5,-4e-10,-1e-10\nb,0.8,-2e-10,-9e-10\n")
    advice = call(capsys, "solve", path)[2]
    assert ("--size 1e-6" in advice, "--initial 1e8" in advice) == (True, True)
    assert (
        "about a thousand would start"
        in call(capsys, "run", path, "--initial", 1e8, "--out", tmp_path / "a")[2]
    )
    result = call_json(
        capsys, "predict", path, "--size", 1e-6, "--initial", 1e8, "--until", 0.01, "--samples", 2
    )
    assert list(result["mean"].values()) == pytest.approx([1.088e9, 6.47e8], rel=0.01)


OUR_LAYOUT = [["species", "growth", "a", "b"], ["a", 0.2, -1, -0.3], ["b", 0.5, -0.4, -2]]


def test_a_header_far_below_the_top_is_found(tmp_path):
    path = tmp_path / "notes.csv"
    path.write_text("a note\n" * 4000 + "\n".join(",".join(map(str, row)) for row in OUR_LAYOUT))
    assert scenarios.load(path).community.effects.tolist() == EFFECTS


def test_a_sheet_that_is_too_large_is_left_out_only_beside_a_community(tmp_path):
    path, book = tmp_path / "book.xlsx", openpyxl.Workbook()
    book.create_sheet("raw").append(list(range(5200)))
    book.save(path)
    with pytest.raises(InputError, match="'raw' has more than"):
        scenarios.load(path)
    for row in OUR_LAYOUT:
        book.active.append(row)
    book.save(path)
    scenario = scenarios.load(path)
    assert scenario.community.effects.tolist() == EFFECTS
    assert "'raw' has more than" in str(scenario.assumptions)


OURS = [["species", "growth", "hare", "lynx"], ["hare", 1, -1, -0.5], ["lynx", -0.5, 1, 0]]


@pytest.mark.parametrize(
    ("stray", "beside", "note"),
    [
        ((6000, 2), [], "Cells beyond row 5,000"),
        ((90_000, 900), [], "Cells beyond row 5,000"),
        ((2, 5001), [], "Cells beyond row 5,000"),
        (None, [["species", "a", "b"], ["r", 1, 2], ["a", -1, 0], ["b", 0, -1]], "from sheet 'model'"),
        (None, [["species", "r", "K"], ["hare", 1, 2]], "from sheet 'model'"),
    ],
)
def test_our_own_layout_opens_whatever_lies_far_from_it_or_in_another_sheet(stray, beside, note, tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "model"
    for sheet, rows in ((book.active, OURS), (book.create_sheet("other"), beside)):
        for row in rows:
            sheet.append(row)
    if stray:
        book.active.cell(*stray, 7)
    book.save(tmp_path / "book.xlsx")
    scenario = scenarios.load(tmp_path / "book.xlsx")
    assert scenario.community.effects.tolist() == [[-1, -0.5], [1, 0]]
    assert note in " ".join(scenario.notes)


@pytest.mark.parametrize("name", ["id", "growth", "species", "initial"])
def test_the_name_of_an_index_is_no_header_in_our_own_layout(name):
    frame = pd.DataFrame(OURS[1:], columns=OURS[0])
    for each in (frame, frame.set_index("species")):
        assert scenarios.load(each.rename_axis(name)).community.growth.tolist() == [1, -0.5]
