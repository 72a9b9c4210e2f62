import html
import os
import re
import socket
import subprocess
import sys
import tomllib

import pytest
from command import call, call_json


def test_run_and_compare(capsys, tmp_path):
    first = call_json(capsys, "run", "predatory-hosts-fig3", "--until=1", "--seed=1", "--out", tmp_path)
    report = (tmp_path / "report.html").read_bytes()
    assert list(first)[:2] == ["equations", "verdict"]
    assert first["equations"]["reason"] in report.decode()
    assert {"prediction", "estimate", "low", "high", "effect_size"} <= first["checks"][0].keys()
    assert call_json(capsys, "compare", tmp_path, "--set", "a13=1")["verdict"] == "differs"
    assert (tmp_path / "report.html").read_bytes() == report


def test_runaway_is_reported_plainly(capsys, tmp_path):
    status, out, _ = call(capsys, "run", "runaway-mutualism", "--engine=exact", "--out", tmp_path)
    assert (status, "status overflow" in out, "blow-up at t" in out) == (0, True, True)
    assert call_json(capsys, "solve", "runaway-mutualism")["status"] == "blow-up"


def test_theory_as_json(capsys):
    states = call_json(capsys, "equilibria", "dependent-prey", "--symbolic")
    assert [state["label"] for state in states["equilibria"] if state["global"]] == ["E6"]
    assert states["symbolic"][1]["state"]["host"] == "a3/a33"
    assert call_json(capsys, "predict", "stochastic-extinction", "--until=1")[
        "extinction_time"
    ] == pytest.approx(7.8877, abs=1e-4)
    assert len(call_json(capsys, "perturb", "dependent-prey", "--cases")["cases"]) == 36
    assert call_json(capsys, "threshold", "dependent-prey", "--vary", "d1=0:4:3")["boundaries"][0][
        "d1"
    ] == pytest.approx(2.49, abs=1e-5)


@pytest.mark.parametrize(
    ("command", "text"),
    [
        ("list", "predatory-hosts-fig13"),
        ("show washout --set a12=0.5", "a12 = 0.5"),
        ("solve predatory-hosts-fig3 --out OUT", "0.77"),
        ("equilibria mutual-hosts --set a34=2", "No certificate"),
        ("equilibria dependent-prey --latex", r"\frac{a_{3}}{a_{33}}"),
        ("perturb host-of-prey --state E11 --case 100 --out OUT", "unstable saddle"),
        ("predict quasi-cycles --out OUT", "quasi-cycle period"),
        ("threshold dependent-prey --vary e1=0:2:4 --vary c=0:1:4 --out OUT", "E4"),
        ("sweep washout --engine exact --vary d1=1,4 --vary size=20,40 --seed 1 --out OUT", "as_predicted"),
        ("stability dependent-prey --size 200 --replicates 20 --seed 1 --out OUT", "establishment"),
        ("export washout --out OUT/model.xml", "model.xml"),
    ],
)
def test_commands_print_their_result(command, text, capsys, tmp_path):
    status, out, error = call(capsys, *command.replace("OUT", str(tmp_path)).split())
    assert status == 0, error
    assert text in out


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("predatory-host", "'predatory-hosts'"),
        ("washout --size -1", "--size must be"),
        ("washout --seed -1", "--seed must be"),
        ("washout --max-population 0", "--max-population must be"),
        ("washout --workers 0", "--workers must be"),
        ("washout --tolerance 0", "--tolerance must be"),
        ("washout --set a12=nan", "a12"),
        ("washout --set a99=1", "a99"),
        ("washout --engine exakt", "'exact'"),
        ("washout --replicates 1000000000000", "limit"),
        ("washout --size 1e9 --max-population 1000000000000", "limit"),
        ("washout --set zzz=1", "K2"),
        ("predatory-hosts-fig3 --size 1", "size 2 or more"),
        ("patchy-predation --engine leap", "cannot run a [space]"),
        ("missing.toml", "missing.toml"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(arguments, named, capsys, tmp_path):
    status, _, error = call(capsys, "run", *arguments.split(), "--out", tmp_path / "out")
    assert (status, named in error, (tmp_path / "out").exists()) == (2, True, False)


def test_a_port_in_use_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, error = call(capsys, "view", "--port", taken.getsockname()[1])
    assert (status, "--port" in error) == (2, True)


def test_a_users_own_modules_do_not_get_in_the_way(tmp_path):
    (tmp_path / "scenarios").mkdir()
    for name in ("analysis.py", "scenarios/__init__.py"):
        (tmp_path / name).write_text("raise SystemExit(9)")
    command = [sys.executable, "-m", "syneco", "export", "washout", "--out", "model.xml"]
    assert subprocess.run(command, cwd=tmp_path).returncode == 0


def test_stability_keeps_a_files_own_settings_and_names_its_seed(capsys, tmp_path):
    (tmp_path / "s.toml").write_text("[species.x]\ngrowth = 1\ncapacity = 1\n[run]\nsize = 100")
    first = call_json(capsys, "stability", tmp_path / "s.toml")
    assert (first["engine"], first["size"], first["replicates"]) == ("exact", 100, 400)
    assert call_json(capsys, "stability", tmp_path / "s.toml", "--seed", first["seed"]) == first


@pytest.mark.parametrize(
    "command", ["solve", "equilibria", "perturb", "predict", "threshold --vary b.growth=-1,-2"]
)
def test_a_table_is_read_back_in_words(command, capsys, tmp_path):
    (tmp_path / "t.csv").write_text("species,growth,a,b\na,1,-0.1,-1\nb,-1,1,0")
    arguments = [*command.split(), tmp_path / "t.csv", "--size=10000"]
    assert "b gains at the expense of a" in call(capsys, *arguments)[1]
    assert "1 is assumed for each.\nb gains at the expense of a" in call(capsys, *arguments, "--json")[2]


def test_show_writes_utf_8_whatever_the_code_page(tmp_path):
    (tmp_path / "t.csv").write_text("species,growth,β\nβ,1,-1", encoding="utf-8")
    command, environment = [sys.executable, "-m", "syneco", "show", "t.csv"], {"PYTHONIOENCODING": "cp1252"}
    shown = subprocess.check_output(command, cwd=tmp_path, env=os.environ | environment)
    assert list(tomllib.loads(shown.decode())["species"]) == ["β"]


@pytest.mark.parametrize(
    ("command", "module", "extra"),
    [
        ("view", "solara", "viz"),
        ("export washout --out m.xml", "libsbml", "sbml"),
        ("run washout --out run --scheduler tcp://127.0.0.1:1", "distributed", "cluster"),
    ],
)
def test_a_missing_extra_gives_the_install_command(command, module, extra, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, module, None)
    status, _, error = call(capsys, *command.split())
    assert (status, f'pip install "syneco[{extra}]"' in error, list(tmp_path.iterdir())) == (1, True, [])


def test_predict_prints_the_quick_parts_before_it_starts_the_slow_ones(capsys, monkeypatch):
    def fail(*_, **__):
        raise KeyError

    monkeypatch.setattr("meanfield.finite_size.prediction.master_equation", fail)
    assert "first extinction: 7.8877" in call(capsys, "predict", "stochastic-extinction")[1]


def test_show_gives_the_equations_above_a_file_that_reads_back(capsys):
    text = call(capsys, "show", "washout", "--set", "a12=0.5")[1]
    assert "# dN1/dt = -d1 N1 - a11 N1² - a12 N1 N2 + a13 N1 N3\n" in text
    assert "# dN1/dt = -3.5 N1 - 2.57143 N1² - 0.5 N1 N2 + 0.98 N1 N3\n" in text
    assert tomllib.loads(text) == call_json(capsys, "show", "washout", "--set", "a12=0.5")


def test_the_terminal_and_the_report_give_the_same_sentences(capsys, tmp_path):
    printed = call(capsys, "run", "patchy-predation", "--until=2", "--seed=1", "--out", tmp_path)[1]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    opening = re.findall("<p>(.*?)</p>", re.search('<div class="finding.*</div>', page)[0])
    assert len(opening) > 5
    assert all(html.unescape(sentence) in printed.splitlines() for sentence in opening)
    assert "− 0.333333 <i>N</i><sub>1</sub><sup>2</sup>" in page


@pytest.mark.parametrize("values", ["−2,–1", "−2:−1:2"])
def test_vary_takes_a_typographic_minus(values, capsys):
    points = call_json(capsys, "threshold", "quasi-cycles", "--vary", f"predator.growth={values}")["points"]
    assert [point["predator.growth"] for point in points] == [-2, -1]
