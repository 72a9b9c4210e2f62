"""Every model of the gallery against the events written out for it.

Usage: python benchmarks/gallery/checks.py [--read] [MODEL ...]
With --read, each command is run on each model, so that its sentences can be read.
"""

import contextlib
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from gallery.models import GALLERY
from gallery.reference import Process

import meanfield
import scenarios
from meanfield.law.events.propensities import Propensities


def as_printed(model):
    return meanfield.from_equations(
        model.equations, parameters=model.parameters, initial=model.initial, reading=model.reading
    )


def with_named_events(model):
    meant = Process(model)
    events = {
        str(k): {"rate": rate, "change": dict(zip(meant.species, change.tolist(), strict=True))}
        for k, (rate, change) in enumerate(zip(meant.texts, meant.changes, strict=True))
    }
    values = meant.values | ({"one": 1 / model.size} if "one" in model.events else {})
    return meanfield.from_equations(
        dict.fromkeys(meant.species), parameters=values, initial=model.initial, events=events
    )


def jump_rates(community, size, counts):
    """The rate of each change of the counts, however many events make it."""
    law, found = community.law, Counter()
    rates = Propensities(law.events, law.values, size).rates.numbers(counts.tolist())
    for change, rate in zip(law.events.stoichiometry, rates, strict=True):
        found[tuple((np.sign(rate) * change).astype(int).tolist())] += abs(rate)
    return {change: rate for change, rate in found.items() if rate}


def check_law(model):
    """At 100 vectors of counts, within any bound that the model has."""
    printed, named, generator = as_printed(model), with_named_events(model), np.random.default_rng(0)
    highest = model.size * (1 if model.reading else 3 * max(model.initial))
    for counts in np.ceil(highest ** generator.uniform(0, 1, (100, len(model.initial)))):
        own, meant = (jump_rates(each, model.size, counts) for each in (printed, named))
        assert own.keys() == meant.keys(), (counts, own, meant)
        assert np.allclose([own[change] / meant[change] for change in own], 1, rtol=1e-9), (
            counts,
            own,
            meant,
        )


def check_notes(model):
    listing = meanfield.events(as_printed(model))
    assert len(listing.notes) == len(model.notes), listing.notes
    assert all(word in note for word, note in zip(model.notes, listing.notes, strict=True)), listing.notes
    assert [list(total.weights.values()) for total in listing.conserved] == list(model.totals)


def check_equilibria(model):
    """A continuum is checked by its one listed point."""
    meant = Process(model)
    listed = [state for state in meanfield.equilibria(as_printed(model)) if state.feasible]
    continua = [state.present for state in listed if state.continuum]
    for x in meant.equilibria():
        is_listed = any(np.allclose(state.density, x, rtol=1e-6, atol=0) for state in listed)
        assert is_listed or tuple(np.flatnonzero(x)) in continua, f"{x} is missing"
    for state in listed:
        assert np.abs(meant.slope(state.density)).max() < 1e-9 * max(model.initial), state
        if state.has_jacobian and np.isfinite(state.invasion).all():
            assert abs(meant.leading_rate(state.density) - state.leading_rate) < 1e-3, state


def check_attractor(model):
    fate, (end, period) = meanfield.attractor(as_printed(model)), Process(model).long_run()
    if not model.settles:
        assert (fate.kind, bool(period)) == ("neutral", True), fate
    elif period:
        assert abs(fate.period / period - 1) < 1e-6, (fate, period)
    else:
        assert np.allclose(fate.equilibrium.density, end, rtol=1e-5, atol=1e-8 * end.max()), (fate, end)


def check_noise(model):
    own = meanfield.fluctuations(as_printed(model), size=model.size, until=5, samples=2).covariance[-1]
    meant = Process(model).covariance(5)
    assert np.abs(model.size * own - meant).max() < 1e-4 * np.abs(meant).max(), (model.size * own, meant)


def read(model):
    from syneco.cli import app

    community = as_printed(model)
    varied = [
        f"--vary={name}={value / 4:g}:{2 * value:g}:5"
        for name, value in community.formulas.parameters.items()
    ]
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stderr(sys.stdout),
    ):
        scenario = scenarios.load(
            community, engine="exact", size=min(model.size, 40), until=30, replicates=200, seed=1
        )
        Path("model.toml").write_text(scenarios.to_toml(scenario), encoding="utf-8")
        for command, *flags in [
            ["events"], ["solve"], ["equilibria"], ["predict"], ["run", "--out=run"], ["stability"],
            ["persistence", "--effort=0.2"],
            *([name, vary] for name in ("threshold", "bifurcations") for vary in varied[:1]),
        ]:  # fmt: skip
            print(f"$ syneco {command}", *flags, flush=True)
            try:
                app([command, "model.toml", *flags], standalone_mode=False)
            except (meanfield.InputError, meanfield.NotApplicableError) as error:
                print(f"error: {error}")


if __name__ == "__main__":
    names, failures = [each for each in sys.argv[1:] if each != "--read"] or list(GALLERY), 0
    for name in names:
        print(f"## {name}", flush=True)
        if "--read" in sys.argv:
            read(GALLERY[name])
            continue
        for check in (check_law, check_notes, check_equilibria, check_attractor, check_noise):
            try:
                check(GALLERY[name])
            except AssertionError as failure:
                failures += 1
                print(f"{check.__name__} fails: {failure}")
    print(f"{len(names)} models, {failures} failed checks")
    sys.exit(bool(failures))
