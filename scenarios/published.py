"""The five models, and the twelve numerical runs of Hari Prasad and Pattabhi Ramacharyulu (2013), figures 2 to 13."""

from meanfield import model
from meanfield.law.papers import PAPERS

from .scenario import RunSettings, Scenario

_NAMES = (
    "a1", "a2", "a3", "a4", "K1", "K2", "K3", "K4", "a12", "a13", "a21", "a24", "a34", "a43",
    "N1", "N2", "N3", "N4",
)  # fmt: skip
_SETS = {
    "A": (3.6, 4, 2.7, 1, 1.4, 2.5, 3, 4.2, 0.18, 0.98, 0.2, 0.09, 0.1, 0.15),
    "B": (0.88, 0.48, 2.1, 1.4, 4.4, 1.6, 3.5, 1, 0.45, 1.65, 0.18, 0.72, 0.22, 0.33),
    "C": (5.7, 5.6, 4.4, 7.2, 3.8, 2.8, 2, 4.5, 1.36, 0.14, 0.34, 0.07, 0.16, 0.24),
}
# A scarce prey makes these noisy, so they need more than the usual replicates to settle the answer.
_REPLICATES = {"dependent-prey": 60, "C": 90}
# For each kind of start, the starting densities with sets A, B and C.
_STARTS = {
    "below half the capacities": ((0.5, 1, 0.8, 2), (2, 0.75, 1.4, 0.3), (1.6, 1.2, 0.8, 2.1)),
    "above the capacities": ((3.5, 5.5, 4, 4.5), (4.5, 6.5, 4, 3.5), (4.75, 3, 2.5, 6.5)),
    "a little below the capacities": ((1, 2, 2.5, 3), (2.5, 1.5, 3, 0.75), (3.5, 2.25, 1.25, 4)),
    "at the capacities": tuple(numbers[4:8] for numbers in _SETS.values()),
}


def published_models() -> dict[str, Scenario]:
    return {
        name: Scenario(model(name), run=_settings(name), name=name, description=paper.description)
        for name, paper in PAPERS.items()
    }


def _settings(name: str) -> RunSettings:
    return RunSettings(replicates=_REPLICATES[name]) if name in _REPLICATES else RunSettings()


def published_runs() -> dict[str, Scenario]:
    runs: dict[str, Scenario] = {}
    for where, starts in _STARTS.items():
        for (letter, numbers), start in zip(_SETS.items(), starts, strict=True):
            figure = len(runs) + 2
            name = f"predatory-hosts-fig{figure}"
            community = model("predatory-hosts", **dict(zip(_NAMES, numbers + start, strict=True)))
            description = f"The paper's figure {figure}: parameter set {letter}, starting {where}."
            runs[name] = Scenario(community, run=_settings(letter), name=name, description=description)
    return runs
