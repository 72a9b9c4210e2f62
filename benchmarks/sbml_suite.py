"""The semantic cases of the SBML Test Suite: each is solved rightly, is refused, or comes with a remark.

Usage: python benchmarks/sbml_suite.py FOLDER [CASE ...]

FOLDER holds NAME.xml, NAME.txt with the settings and NAME.csv with the results, or the suite's own folder for each
case. Only species are compared. An output at the very time of an event is left out, since programs differ on its side.
"""

import sys
from collections import Counter
from pathlib import Path

import libsbml
import numpy as np
import pandas as pd
from loky import get_reusable_executor

import meanfield
from scenarios.loading import find


def cases(folder):
    for path in sorted(folder.glob("*.xml")):
        yield path.stem, (path, path.with_suffix(".txt"), path.with_suffix(".csv"))
    for settings in sorted(folder.glob("*/*-settings.txt")):
        name, own = settings.parent.name, settings.parent
        yield name, (max(own.glob("*-sbml-l?v?.xml")), settings, own / f"{name}-results.csv")


def outcome(files):
    model_file, settings_file, results_file = files
    settings = dict(line.split(":", 1) for line in settings_file.read_text().splitlines() if ":" in line)
    expected = pd.read_csv(results_file, skipinitialspace=True)
    try:
        community = find(model_file, {}).community
        if not settings.get("duration", "").strip():
            return "refused", "no time course"
        times = expected.iloc[:, 0].to_numpy(float)
        ode = meanfield.solve(community, until=times[-1])
    except (meanfield.InputError, meanfield.NotApplicableError) as error:
        return "refused", str(error)
    except Exception as error:
        return "crashed", repr(error)
    document = libsbml.readSBMLFromFile(str(model_file))
    model, concentrations = document.getModel(), settings["concentration"].replace(",", " ").split()
    moments = np.array([each.at for each in community.formulas.interventions])
    compared = ~np.isclose(times[:, None], moments, rtol=1e-9, atol=0).any(axis=1)
    amounts, is_right = ode.path(times), ode.status == "ok"
    for key in (
        expected.columns[1:].str.strip().intersection([name.rstrip("_") for name in community.species])
    ):
        found = amounts[:, [name.rstrip("_") for name in community.species].index(key)]
        if key in concentrations and (species := model.getSpecies(key)):
            found = found / volume(model, species.getCompartment(), expected)
        wanted = expected.rename(columns=str.strip)[key].to_numpy(float)
        allowed = float(settings["absolute"]) + float(settings["relative"]) * np.abs(wanted)
        is_right &= bool((np.abs(found - wanted) <= allowed)[compared].all())
    return "right" if is_right else "remarked" if ode.held_at_zero else "silently wrong", ""


def volume(model, key, expected):
    if key in expected:
        return expected[key].to_numpy(float)
    libsbml.SBMLTransforms.expandInitialAssignments(model)
    compartment = model.getCompartment(key)
    return (
        compartment.getSize() if compartment.isSetSize() and compartment.getSpatialDimensionsAsDouble() else 1
    )


if __name__ == "__main__":
    chosen = {
        name: files for name, files in cases(Path(sys.argv[1])) if name in sys.argv[2:] or not sys.argv[2:]
    }
    pool = get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"})
    outcomes = dict(zip(chosen, pool.map(outcome, chosen.values(), chunksize=10), strict=True))
    for name, (kind, detail) in outcomes.items():
        if kind in ("crashed", "silently wrong") or sys.argv[2:]:
            print(name, kind, detail)
    print(dict(Counter(kind for kind, _ in outcomes.values())))
