import json

import pytest
from communities import PAIR

from meanfield import InputError
from scenarios import to_sbml
from scenarios.uploads import from_uploads

TABLE = b"species,growth,a,b\na,1,-1,-0.5\nb,-0.2,0.4,-0.1\n"
MATRIX, RATES = b"species,a,b\na,-1.000,-0.5\nb,0.4,-0.1\n", b"species,growth\na,1\nb,-0.2\n"


@pytest.mark.parametrize(
    "files",
    [
        {"pond.csv": TABLE},
        {"../../pond.csv": TABLE},
        {"pond.toml": b'table = "data/pond.csv"', "pond.csv": TABLE},
        {"rates.csv": RATES, "pond.csv": MATRIX},
        {"pond.toml": b'table = { file = "m.csv", growth = "r.csv" }', "m.csv": MATRIX, "r.csv": RATES},
    ],
)
def test_files_that_are_sent_together_find_each_other(files):
    scenario = from_uploads(files)
    assert (scenario.name, list(scenario.community.growth), scenario.community.effects[0, 1]) == (
        "pond",
        [1, -0.2],
        -0.5,
    )


def test_sbml_is_read():
    assert from_uploads({"pair.xml": to_sbml(PAIR).encode()}).community.species == PAIR.species


@pytest.mark.parametrize("way", ["{folder}/{name}", "{name}", "../../../../../..{folder}/{name}"])
def test_no_other_file_is_read_or_named(way, tmp_path, monkeypatch):
    (tmp_path / "table.csv").write_bytes(TABLE)
    (tmp_path / "rates.csv").write_bytes(RATES)
    monkeypatch.chdir(tmp_path)
    table, rates = (way.format(folder=tmp_path, name=name) for name in ("table.csv", "rates.csv"))
    for files, keys in (
        ({"s.toml": f"table = {json.dumps(table)}".encode()}, {}),
        (
            {
                "s.toml": f"table = {{ file = 'm.csv', growth = {json.dumps(rates)} }}".encode(),
                "m.csv": MATRIX,
            },
            {},
        ),
        ({"m.csv": MATRIX}, {"growth": rates}),
    ):
        with pytest.raises(InputError, match=r"^(s\.toml|m\.csv): .*was not uploaded"):
            from_uploads(files, keys)


@pytest.mark.parametrize(
    ("files", "named"),
    [
        ({"s.xml": b'<!DOCTYPE sbml [<!ENTITY e SYSTEM "private.txt">]><sbml>&e;</sbml>'}, "DOCTYPE"),
        ({"rules.py": b"open('ran', 'w')"}, "rules.py: "),
        ({"s.toml": b"species.x.equation = \"open('ran', 'w')\""}, "in the equation of x"),
        ({"a.toml": b"", "b.toml": b""}, "cannot be read together"),
        ({"..": b"", "\0": b""}, "upload: "),
    ],
)
def test_nothing_that_is_sent_is_run(files, named, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=named):
        from_uploads(files)
    assert list(tmp_path.iterdir()) == []
