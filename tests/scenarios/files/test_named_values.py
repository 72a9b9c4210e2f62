import pytest

from meanfield import InputError
from scenarios import load

GROWTH, EFFECTS = [2, 1], [[-0.02, -0.01], [-0.005, -0.02]]


def read(folder, text, **table):
    (folder / "list.csv").write_text(text, encoding="utf-8")
    return load(folder / "list.csv", table=table).community


@pytest.mark.parametrize(
    "text",
    [
        "name,estimate,low\na.growth,2,1\na.capacity,100,\na.effects.b,-0.01,\nb.growth,1,\nb.capacity,50,\n"
        "b.effects.a,-0.005,\nb.initial in flask 2,4,\nsize,70,",
        "r1,2\nr2,1\nK1,100\nK2,50\nalpha12,0.5\nalpha21,0.25",
        "Parameter;Symbol;Value\ngrowth;r_a;2\ngrowth;r_b;1\n;a_a_a;-0,02\n;a_a_b;-0,01\n;a_b_a;-0,005\n;a_b_b;-0,02",
    ],
)
def test_a_list_of_names_and_values_is_a_community(text, tmp_path):
    community = read(tmp_path, text)
    assert (community.growth.tolist(), community.effects.tolist()) == (GROWTH, EFFECTS)


def test_positive_coefficients_are_asked_about(tmp_path):
    text = "r1,2\nr2,1\na11,0.02\na12,0.01\na21,0.005\na22,0.02"
    with pytest.raises(InputError, match="--coefficients"):
        read(tmp_path, text)
    assert read(tmp_path, text, coefficients="losses").effects.tolist() == EFFECTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("r1,2\nK1,9\nh,0.3", "row 3 gives 'h'"),
        ("r1,2\nr_1,3", "rows 1 and 2"),
        ("r1,2\na12,-1", "no row with the growth of 'species2'"),
        ("r1,2\nK1,many", "row 2"),
    ],
)
def test_mistakes_are_named(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
