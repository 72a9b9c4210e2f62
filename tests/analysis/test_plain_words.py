"""What a student would otherwise misread."""

import re

import numpy as np
import pytest
from communities import dense
from ensembles import ensemble

import syneco
from analysis.comparison import answer_alone
from analysis.findings.of_runs.comparison import ComparisonFindings
from meanfield.law.relations import relations


@pytest.fixture(scope="module")
def dying():
    return syneco.compare(
        syneco.simulate(syneco.load("stochastic-extinction", engine="exact", until=12, seed=1))
    )


def test_the_headline_is_short_and_the_json_has_all_in_one_sentence(dying):
    findings = ComparisonFindings(dying)
    headline, evidence, verdict, *_ = findings.blocks()
    reason = findings.record()["equations"]["reason"]
    assert headline == "The equations fail at size 10."
    assert reason.startswith("The equations fail at size 10: by t = 12, ")
    assert re.findall(r"\d+", reason) == re.findall(r"\d+", headline + evidence)
    assert answer_alone(dying.run).reason == reason
    assert "master equation" in dying.reason
    assert "master equation" not in verdict


def test_a_mean_over_survivors_is_labelled_beside_the_mean_that_is_drawn(dying, tmp_path):
    ends = dying.run.trajectories.query("time == 12")
    assert list(dying.species["mean_of_all"]) == pytest.approx(
        ends.groupby("species", sort=False)["density"].mean().tolist()
    )
    assert (dying.species["mean"] > 1.2 * dying.species["mean_of_all"]).all()
    (_, _, _, table, *_), report = ComparisonFindings(dying).blocks(), syneco.write_report(dying, tmp_path)
    for shown in (
        repr(dying),
        dying._repr_html_(),
        " ".join(table.frame.columns),
        report.read_text(encoding="utf-8"),
    ):
        assert "mean if alive" in shown
    assert ",mean,sd," in (tmp_path / "species.csv").read_text()


def test_the_distance_plot_shows_the_largest_distance(dying):
    for ax in syneco.plot(dying, "distance").axes:
        assert (
            max(np.max(line.get_ydata()) for line in ax.lines if len(line.get_ydata()) > 2)
            <= ax.get_ylim()[1]
        )
    assert ax.get_ylim()[1] > 1.5


def test_opposite_signs_are_eating_only_where_a_paper_or_an_event_says_so():
    assert relations(syneco.Community(["a", "b"], [1, 1], [[-1, -0.5], [0.2, -1]])) == [
        "b gains at the expense of a"
    ]
    assert "predator eats prey" in relations(syneco.model("dependent-prey"))
    kill = {"kill": {"rate": "a*b", "change": {"a": -1, "b": 1}}}
    assert relations(syneco.from_equations({"a": "a", "b": "-b"}, events=kill)) == ["b eats a"]


def test_a_sweep_shows_its_few_losses_its_states_and_its_sizes(tmp_path):
    sweep = {"d1": [1, 1.5], "size": [30, 100]}
    run = syneco.simulate(syneco.load("dependent-prey", engine="exact", replicates=100, seed=1, sweep=sweep))
    figure, table = syneco.plot(run), syneco.sweep_table(run)
    few = table.query("state == 'E4' and share <= 0.15")["share"]
    assert (
        sorted(text.get_text() for text in figure.axes[1].texts)
        == sorted(f"{share:.0%}" for share in few)
        != []
    )
    assert {"E4: predator, host", "E6: all species"} <= {text.get_text() for text in figure.legends[0].texts}
    report = syneco.write_report(run, tmp_path).read_text(encoding="utf-8")
    assert "sizes from 30 to 100, 100 replicates at each point" in report


@pytest.mark.slow
def test_with_many_species_the_trajectories_come_before_the_equations(tmp_path):
    report = syneco.write_report(ensemble(dense(5), size=20), tmp_path).read_text(encoding="utf-8")
    assert re.findall("<h2>(.*)</h2>", report)[:3] == ["Over time", "The equations", "The events"]
