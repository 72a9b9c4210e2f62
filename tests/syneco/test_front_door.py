"""What `import syneco` is like to use: scenarios for communities, brief displays, and types."""

import errno
import inspect
import os
import re

import pytest
from communities import HOSTILE, dense

import syneco

POND = syneco.load("stochastic-extinction", engine="exact", size=4, until=1, samples=11, replicates=8, seed=1)
RANGE = {"vary": {"prey.growth": [0.1, 2]}}
OWN = {"size": 4, "until": 1, "samples": 11}
RING = {"space": syneco.Space(width=4, height=1)}
OF_COMMUNITIES = {
    "attractor": {}, "bifurcations": RANGE, "certificate": {}, "closed_forms": {}, "equilibria": {},
    "equilibrium": {"state": "S1"}, "equilibrium_table": {}, "events": {}, "first_extinction": {}, "fluctuations": {},
    "master_equation": {}, "predict": {}, "solve": {}, "threshold": RANGE, "state_results": {}, "CommunityModel": {},
    "with_parameters": {"changes": {"prey.growth": 2}}, "with_events": {}, "invasion": {},
    "solve_in_space": RING, "patterns": RING,
}  # fmt: skip


def test_every_function_of_a_community_is_tried_here():
    exports = {name: getattr(syneco, name) for name in syneco.__all__ if not name.endswith("Error")}
    first = {name: next(iter(inspect.signature(each).parameters), None) for name, each in exports.items()}
    assert {name for name in first if first[name] == "community"} == {*OF_COMMUNITIES, "Scenario"}


@pytest.mark.parametrize("name", OF_COMMUNITIES)
def test_a_scenario_serves_for_its_community_with_its_own_settings(name):
    function, arguments = getattr(syneco, name), OF_COMMUNITIES[name]
    own = {key: value for key, value in OWN.items() if key in inspect.signature(function).parameters}
    result, expected = function(POND, **arguments), function(POND.community, **arguments | own)
    if name.startswith("with_"):
        assert (result.run, syneco.to_toml(result.community)) == (POND.run, syneco.to_toml(expected))
    else:
        assert repr(result) == repr(expected)
    with pytest.raises(syneco.InputError, match="must be a Community or a Scenario, not the str"):
        function("washout", **arguments)


def test_what_is_given_replaces_a_scenarios_setting_and_a_community_has_none():
    assert syneco.solve(POND, until=3).time[[1, -1]].tolist() == [0.3, 3]
    model = syneco.CommunityModel(POND.change(space=syneco.Space(width=2, height=3)), size=10)
    assert (model.size, model.until, model.grid.height) == (10, 1, 3)
    with pytest.raises(syneco.InputError, match="size is needed"):
        syneco.predict(POND.community)


def test_a_community_serves_for_a_scenario_with_the_usual_settings():
    few = syneco.Community(["x"], [1], [[-10]], initial=[0.1])
    assert syneco.simulate(few).scenario.run.replicates == 30
    assert syneco.to_sbml(few) == syneco.to_sbml(syneco.load(few))
    assert syneco.load(POND, size=9).run == POND.change(size=9).run
    assert len(syneco.plot(POND).axes) == len(syneco.plot(POND.community).axes) > 0


def results(scenario):
    state, run = syneco.attractor(scenario).equilibrium, syneco.simulate(scenario)
    prediction, comparison, model = (
        syneco.predict(scenario),
        syneco.compare(run),
        syneco.CommunityModel(scenario),
    )
    parts = (
        prediction.fate,
        prediction.stationary,
        prediction.trajectory,
        prediction.extinction,
        prediction.transient,
    )
    return [
        scenario, scenario.community, state, run, prediction, *parts, comparison, comparison.equations, model,
        next(iter(model.agents)), syneco.solve(scenario), syneco.events(scenario), syneco.certificate(scenario),
        syneco.perturb(state, until=1), syneco.equilibria(scenario),
    ]  # fmt: skip


def test_every_result_shows_briefly():
    diagram = syneco.bifurcations(POND, **RANGE)
    further = [
        diagram, syneco.individuals_along(diagram, POND), syneco.threshold(POND, **RANGE), syneco.closed_forms(POND),
        syneco.persistence(POND), syneco.fit(syneco.solve(POND, until=10).to_frame(), seed=1),
        *syneco.bundled().values(), syneco.solve_in_space(POND, **RING), syneco.patterns(POND, **RING),
    ]  # fmt: skip
    for result in results(POND) + results(syneco.load(dense(8), engine="exact", until=1, seed=1)) + further:
        text = repr(result)
        assert (len(text) < 4000, len(text.splitlines()) < 30, re.findall(r"array\(| at 0x", text)) == (
            True,
            True,
            [],
        )
    assert "Mean time to the first extinction" in repr(syneco.predict(POND))


def test_names_stay_text_in_every_display():
    shown = [
        each for each in results(syneco.load(HOSTILE, engine="exact", size=2, until=0.1, seed=1)) if each
    ]
    pages = [each._repr_html_() for each in shown if hasattr(each, "_repr_html_")]
    assert len(pages) > 12
    assert [page for page in pages if "<script>" in page or "<b>x</b>" in page] == []


def test_a_full_disk_names_the_file_and_loses_nothing(monkeypatch, tmp_path):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(OSError, match=rf"No space left on device.*{tmp_path.name}/manifest\.json"):
            syneco.simulate(POND, out=tmp_path)
    assert len(syneco.simulate(POND, out=tmp_path).replicates) == 8
