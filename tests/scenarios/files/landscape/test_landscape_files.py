import numpy as np
import pytest

from meanfield import InputError
from scenarios import load, to_toml
from scenarios.uploads import from_uploads

COMMUNITY = '[species.x]\nequation = "x*(1 - x/K)"\n'
WANTED = [[1, 2.5, np.nan], [4, 5, 6]]


def loaded(folder, space, **files):
    for name, text in files.items():
        (folder / name.replace("_", ".")).write_text(text)
    (folder / "land.toml").write_text(f"{COMMUNITY}[space]\n{space}")
    return load(folder / "land.toml")


@pytest.mark.parametrize(
    "text",
    [
        "1,2.5,NODATA\n4,5,6\n",
        "# quality\n1 2.5 nan\n4 5 6",
        "1;2,5;NA\r\n4;5;6\r\n",
        "1\t2.5\tNA\t\n4\t5\t6\t\n\n",
        '"","V1","V2","V3"\n"1",1,2.5,NA\n"2",4,5,6',
        ",0,1,2\n0,1,2.5,nan\n1,4,5,6",
        "V1,V2,V3\n1,2.5,NA\n4,5,6",
        "ncols 3\nnrows 2\nxllcorner 5\nyllcorner 7\ncellsize 30\nNODATA_value -1\n1 2.5 -1.0\n4 5 6",
        "NCOLS 3\nNROWS 2\n1 2.5 -9999 4\n5 6",
    ],
)
def test_a_map_is_read_however_it_was_saved(text, tmp_path):
    scenario = loaded(tmp_path, 'maps.K = "k.txt"', k_txt=text)
    np.testing.assert_array_equal(scenario.space.maps["K"], WANTED)
    assert scenario.community.formulas.parameters == {"K": 3.7}  # its mean, since none is stated


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n4,5\n", "row 2 has 2 values, but row 1 has 3"),
        ("1,2,3\n4,,6\n", "row 2, column 2 has no value"),
        ("1,2,3\n4,five,6\n", "row 2, column 2 holds 'five'"),
        ("1,2,3\n4,-9999,6\n", "write NODATA"),
        ("1,2,3\n", "row 2 is missing"),
        ("#DIV/0!,2,3\n4,5,6\n7,8,9\n", "row 1, column 1 holds '#DIV/0!'"),
        ("ncols 3\nnrows 2\n1 2 3\n4 5", "row 4 has 2 values"),
        ("ncols 3\nnrows 2\n1 2\n3 4\n5 6", "the other way round"),
        ("", "holds no numbers"),
    ],
)
def test_a_faulty_map_is_refused_with_its_row(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, 'width = 3\nheight = 2\nmaps.K = "k.csv"', k_csv=text)


def test_a_spreadsheets_gap_at_the_start_of_a_row_is_no_comment(tmp_path):
    scenario = loaded(tmp_path, 'maps.K = "k.csv"', k_csv="#quality\n#N/A,2\n3,4\n")
    np.testing.assert_array_equal(scenario.space.maps["K"], [[np.nan, 2], [3, 4]])


NETWORK = 'patches = "p.csv"\nlinks = "l.csv"'
PATCHES = "Patch,Area (ha),K,remarks\n01,2,1.5,wet\n1,3,2,\n"


def test_patches_and_links_are_read_and_written_without_their_files(tmp_path):
    scenario = loaded(tmp_path, NETWORK, p_csv=PATCHES, l_csv=",source,target,weight\n0,01,1,0.5\n")
    assert scenario.space.patches == {"patch": ["01", "1"], "area": [2, 3], "K": [1.5, 2]}
    assert scenario.space.links == {"from": ["01"], "to": ["1"], "weight": [0.5]}
    assert from_uploads({"again.toml": to_toml(scenario).encode()}).space == scenario.space


@pytest.mark.parametrize(
    ("patches", "links", "message"),
    [
        (PATCHES, "# notes\nfrom,to\n01,1\n1,2\n", r"the links l.csv: row 4: unknown patch '2'"),
        (PATCHES, "a,b\n01,1\n", "needs a header that names its columns: from, to, weight"),
        (PATCHES, "from,to,wieght\n01,1,2\n", "Did you mean 'weight'"),
        ("patch,area,K\na,,1\n", "from,to\n", "the patches p.csv: row 2 has no value of 'area'"),
        ("patch,area\na,1\nb,2\nTotal,3\n", "from,to\n", "row 4 is called 'Total'"),
        ("patch,aera,K\na,1,1\n", "from,to\n", "unknown parameter to map: 'aera'"),
    ],
)
def test_a_faulty_network_is_refused_with_its_row(patches, links, message, tmp_path):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, NETWORK, p_csv=patches, l_csv=links)


def test_an_upload_reads_no_map_but_those_that_came_with_it(tmp_path):
    (tmp_path / "k.asc").write_text("ncols 1\nnrows 1\n2")
    files = {"land.toml": f'{COMMUNITY}[space]\nmaps.K = "{tmp_path.as_posix()}/k.asc"'.encode()}
    with pytest.raises(InputError, match="was not uploaded"):
        from_uploads(files)
    assert from_uploads(files | {"k.asc": b"ncols 1\nnrows 1\n7"}).space.maps["K"].tolist() == [[7]]
