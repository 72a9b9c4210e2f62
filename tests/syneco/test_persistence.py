import pandas as pd
import pytest
from command import call, call_json
from communities import HOSTILE
from formulas import EPIDEMIC, RESTOCKED

import meanfield
from meanfield import Community
from scenarios import Scenario, to_toml


def as_file(community, folder):
    (folder / "mine.toml").write_text(to_toml(Scenario(community)), encoding="utf-8")
    return folder / "mine.toml"


def test_the_answer_comes_with_its_tables_and_figure(capsys, tmp_path):
    result = call_json(
        capsys, "persistence", as_file(HOSTILE, tmp_path), "--size", 10, "--out", tmp_path / "out"
    )
    assert result["low"] < 7.88770 < result["high"] < 1.001 * result["low"]
    assert list(result["first_lost"]) == list(HOSTILE.species)
    assert sum(result["first_lost"].values()) == pytest.approx(1)
    assert pd.read_csv(tmp_path / "out/by_size.csv")["log10_mean_time"].is_monotonic_increasing
    assert pd.read_csv(tmp_path / "out/losses.csv")["species"][1].startswith("'=")
    assert (tmp_path / "out/figures/persistence.png").stat().st_size > 10_000


def test_a_species_that_cannot_die_out_is_said_to_be_so(capsys, tmp_path):
    immortal = as_file(Community(["x"], [1], [[-1]]), tmp_path)
    status, out, _ = call(capsys, "persistence", immortal, "--out", tmp_path / "out")
    assert (status, "x cannot die out" in out, "--set x.turnover=1" in out) == (0, True, True)
    result = call_json(capsys, "persistence", immortal, "--survive", 10, "--risk", 0.1)
    assert (result["mean_time"], result["viable_size"], result["first_lost"]) == (None, None, {"x": 0})


def test_an_absence_that_ends_is_a_loss_only_on_request(capsys, tmp_path):
    assert "--temporary" in call(capsys, "persistence", as_file(RESTOCKED, tmp_path), "--size", 1)[1]
    final, temporary = (
        call_json(capsys, "persistence", as_file(EPIDEMIC, tmp_path), "--size", 10, *flag)
        for flag in ([], ["--temporary"])
    )
    assert final["first_lost"] == {"I": 1, "S": 0}
    assert temporary["mean_time"] == pytest.approx(meanfield.first_extinction(EPIDEMIC, size=10).mean_time)
    assert temporary["mean_time"] < final["mean_time"]


def test_an_extrapolation_is_labelled(capsys):
    out = call(capsys, "persistence", "allee-effect", "--size", 20_000, "--effort", 0.1)[1]
    assert "The extrapolated mean time to the first loss of a species is 1." in out
    assert "e670 (95% interval" in out
    assert "Noise can also lead to the stable state S0" in out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--risk 0.1", "--risk needs the time"),
        ("--survive 10 --risk 5", "--risk must be a chance"),
        ("--survive -1", "--survive must be positive"),
        ("--survive nan", "--survive must be a finite"),
        ("--method weighted", "Did you mean 'weighted-ensemble'"),
        ("--effort 0", "--effort must be positive"),
        ("--engine leap", "cannot be used here"),
        ("--size 0.1", "rounds to no individuals"),
    ],
)
def test_bad_input_is_named(capsys, flags, message):
    status, _, error = call(capsys, "persistence", "allee-effect", *flags.split())
    assert (status, message in error) == (2, True), error
