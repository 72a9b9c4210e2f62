"""The answer, the verdict and the commands on formulas. A verdict's false alarms are in docs/performance.md."""

import pytest
from command import call, call_json
from communities import HOSTILE
from ensembles import ensemble
from formulas import ALLEE, BUDWORM, FISHERY, RESTOCKED, SEASONAL, STAGES, event
from scipy import stats

import analysis
import meanfield
from analysis.ensemble_summary import final_losses
from scenarios import load, simulate, to_toml


@pytest.mark.parametrize(
    ("source", "settings", "wrong"),
    [
        ("rosenzweig-macarthur", {"until": 10, "samples": 21}, {"K": 3.5}),
        ("allee-effect", {"until": 10}, {"A": 0.35}),
        (RESTOCKED, {"size": 1, "until": 20, "samples": 41, "replicates": 100}, {"a": 1.3}),
        (STAGES, {"replicates": 100}, {"adult.turnover": 1}),
    ],
    ids=range(4),
)
def test_the_verdict_agrees_with_the_true_formulas_and_not_with_others(source, settings, wrong):
    run = ensemble(source, **settings)
    assert (analysis.compare(run).verdict, analysis.compare(run, changes=wrong).verdict) == (
        "agrees",
        "differs",
    )


def test_the_verdict_knows_the_season():
    run = ensemble("seasonal-pair", until=5, samples=21, replicates=50)
    assert (analysis.compare(run).verdict, analysis.compare(run, changes={"year": 5.5}).verdict) == (
        "agrees",
        "differs",
    )


def test_a_fall_to_zero_is_no_loss_where_immigrants_undo_it():
    comparison = analysis.compare(ensemble(meanfield.from_equations({"x": "1 - x"}), size=1, replicates=400))
    assert len(comparison.run.extinctions) > 300
    assert "lost" not in comparison.equations.reason
    assert comparison.species.loc[0, ["alive", "extinct"]].sum() == 400


def test_an_invader_that_is_lost_is_a_departure_and_a_later_intervention_is_ignored():
    rivals = meanfield.Community(["a", "b"], [1, 1], [[-1, -0.5], [-0.5, -1]], initial=[1, 0])
    invaded = meanfield.with_events(
        rivals, interventions=[{"at": 1, "add": {"b": 0.01}}, {"at": 99, "set": {"b": 0}}]
    )
    comparison = analysis.compare(ensemble(invaded, until=20, replicates=100))
    assert "lost b, which the ODE keeps" in comparison.equations.reason
    assert comparison.fate.label == "S1+2"


def test_replicates_are_labelled_by_the_state_that_they_are_near():
    comparison = analysis.compare(ensemble(BUDWORM.starting_at([1.95]), size=200, until=60, replicates=100))
    assert comparison.equations.answer == "fail"
    assert set(comparison.outcomes["state"]) == {"S1a", "S1c"}
    assert comparison.good_size is None or comparison.good_size > 1e5


def test_the_stability_experiment_measures_both_sides_of_a_threshold():
    table = analysis.stability_experiment(load(ALLEE, engine="exact", size=5000, replicates=400, seed=1))
    rates = table.query("quantity == 'return rate'")
    assert rates["predicted"].tolist() == pytest.approx([0.16, -0.8])
    assert rates["observed"].tolist() == pytest.approx([0.16, -0.8], rel=0.15)


def test_the_diagram_shows_individuals_tipping_before_the_fold(capsys, tmp_path):
    (tmp_path / "fish.toml").write_text(
        '[parameters]\nh = 0\n[species.x]\nequation = "x(1 - x) - h"\n[run]\nuntil = 50'
    )
    arguments = ("bifurcations", tmp_path / "fish.toml", "--vary", "h=0.01:0.3")
    alone = call_json(capsys, *arguments)
    assert [(point["kind"], point["value"], point["state"]) for point in alone["points"]] == [
        ("fold", pytest.approx(0.25), {"x": pytest.approx(0.5)})
    ]
    assert alone["individuals"] is None
    outcomes = call_json(capsys, *arguments, "--size=50", "--seed=1", "--out", tmp_path / "out")[
        "individuals"
    ]
    for row in outcomes[0], outcomes[16]:  # each has a false alarm with chance 1e-4
        community = meanfield.with_parameters(FISHERY, {"h": row["value"]})
        lost = meanfield.master_equation(community, size=50, until=50, samples=2).any_extinct[-1]
        assert stats.binomtest(round(30 * row["otherwise"]), 30, lost).pvalue > 1e-4
    assert row["value"] < 0.22 < 0.5 < lost
    assert (tmp_path / "out/figures/bifurcations.png").is_file()


def test_commands_say_what_needs_lotka_volterra_or_steady_rates(capsys, tmp_path):
    assert [
        call_json(capsys, "equilibria", name)["complete"] for name in ("allee-effect", "seasonal-pair")
    ] == [True, False]
    for arguments in (("equilibria", "allee-effect", "--symbolic"), ("perturb", "allee-effect", "--cases")):
        status, _, error = call(capsys, *arguments)
        assert (status, "only for Lotka-Volterra" in error) == (2, True)
    (tmp_path / "seasons.toml").write_text(to_toml(load(SEASONAL)))
    assert (
        "depend on time"
        in call_json(capsys, "predict", tmp_path / "seasons.toml", "--size=3", "--until=1")["reasons"][
            "extinction_time"
        ]
    )


def test_typed_text_stays_text_in_the_report(tmp_path):
    first, second = HOSTILE.species
    community = meanfield.from_equations(
        {first: f"`{first}`*(1 - `{first}`/`<i>K`) - `{first}`^3", second: None},
        parameters={"<i>K": 2},
        events={"<img src=x>": event("1") | {"change": {second: 1}}},
        interventions=[{"at": 0.5, "set": {"<i>K": 3}}],
    )
    page = analysis.write_report(ensemble(community, until=1, replicates=2), tmp_path).read_text(
        encoding="utf-8"
    )
    assert [tag for tag in ("<script>", "<b>x", "<i>K", "<img src=x") if tag in page] == []
    assert "&lt;img src=x&gt;: " in page


def test_a_replicator_that_runs_away_is_no_false_alarm_and_a_wrong_rate_is_still_caught():
    """A false alarm has a chance of about 2%."""
    hawks = meanfield.from_equations({"x": "x(1 - x)(V - C x)/2"}, parameters={"V": 1, "C": 2}, initial=[0.2])
    run = simulate(load(hawks, engine="exact", size=20, until=100, replicates=400, seed=1))
    assert (run.replicates["status"] == "overflow").mean() == pytest.approx(0.873, abs=0.065)
    assert [analysis.compare(run, changes=each).verdict for each in ({}, {"V": 1.25})] == [
        "agrees",
        "differs",
    ]


def test_a_life_stage_that_came_back_departs_when_it_is_last_gone():
    flickering = meanfield.with_events(STAGES, interventions=[{"at": 9.95, "set": {"young": 0, "adult": 0}}])
    run = simulate(load(flickering.starting_at([0.2, 0]), engine="exact", size=5, seed=1))
    last_seen = run.trajectories.query("count > 0").groupby(["replicate", "species"])["time"].max().unstack()
    community = run.scenario.community
    losses = final_losses(community, analysis.compare(run)._ensemble, run.trajectories["time"].unique())
    assert (losses[:, 0] >= last_seen["young"]).all()
    assert (run.extinctions.query("species == 'young'")["time"].to_numpy() < last_seen["young"] - 1).any()


@pytest.mark.parametrize("size", [6, 200])
def test_quick_migration_does_not_hide_a_wrong_rate_of_births_and_deaths(size):
    """A false alarm has a chance of about 2%."""
    equations = {"x": "r x(1 - x) + 5(y - x)", "y": "r y(1 - y) + 5(x - y)"}
    patches = meanfield.from_equations(equations, parameters={"r": 1})
    run = simulate(load(patches, engine="exact", size=size, replicates=200, seed=1))
    assert analysis.compare(run).verdict == "agrees"
    assert not analysis.compare(run, changes={"r": 1.25}).checks.query("species == 'x + y'")["passed"].all()
