"""Triggers on a landscape. Each looks at one or more groups of places, whose counts are kept up event by event."""

from typing import NamedTuple

import numpy as np

from abm.engines.compiling import helper
from abm.engines.scalar.formula_events import Code, as_code, evaluate, output, parameter_registers
from meanfield.law.community import Floats, Ints
from meanfield.law.formulas.tape import recorded
from meanfield.law.landscape.timeline import LandscapeTimeline


class Watch(NamedTuple):
    groups: Ints  # (trigger, place)
    counts: Floats  # (group, species)
    sizes: Floats
    were_true: np.ndarray
    values: Floats  # (group, parameter)
    registers: Ints  # of each parameter
    conditions: Code
    seen: Floats  # each place's counts, when they were last added to its groups
    densities: Floats  # room for a group's


_NOTHING, _NO_ROWS = np.zeros(0), np.zeros((0, 0))
NO_WATCH = Watch(
    _NO_ROWS.astype(np.int64), _NO_ROWS, _NOTHING, _NOTHING > 0, _NO_ROWS, _NOTHING.astype(np.int64),
    as_code(recorded([]), _NOTHING), _NO_ROWS, _NOTHING,
)  # fmt: skip


def watch_of(timeline: LandscapeTimeline, state: Floats, size: float) -> Watch:
    if not timeline.driven.conditions:
        return NO_WATCH
    tape, shares = timeline.driven.conditions_tape, timeline.landscape.places.shares
    values, numbered, parts, count = timeline.driven.values(timeline.values), [], [], 0
    for k, groups in enumerate(timeline.watched_groups()):
        seen = np.flatnonzero(groups >= 0)
        examples = seen[np.unique(groups[seen], return_index=True)[1]]
        *own, were_true = (
            np.broadcast_to(values[key], len(groups))[examples] for key in (*tape.parameters, ("was true", k))
        )
        *counts, share = (np.bincount(groups[seen], column[seen]) for column in (*state.T, shares))
        own_values = np.reshape(own, (len(own), len(examples))).T
        parts.append((np.column_stack(counts), size * share, were_true > 0, own_values))
        numbered.append(np.where(groups >= 0, groups + count, -1))
        count += len(examples)
    counts_of_groups, sizes, truths, own_values = (
        np.ascontiguousarray(np.concatenate(each)) for each in zip(*parts, strict=True)
    )
    conditions, registers = as_code(tape, np.zeros(len(tape.parameters))), parameter_registers(tape)
    return Watch(
        np.array(numbered),
        counts_of_groups,
        sizes,
        truths,
        own_values,
        registers,
        conditions,
        state.copy(),
        np.zeros(state.shape[1]),
    )


@helper
def has_turned(watch: Watch, state: Floats, place: int, other: int) -> bool:
    """After an event that changed these two places, which may be the same."""
    for changed in (place, other):
        for i in range(len(watch.densities)):
            for group in watch.groups[:, changed]:
                if group >= 0:
                    watch.counts[group, i] += state[changed, i] - watch.seen[changed, i]
            watch.seen[changed, i] = state[changed, i]
    for trigger in range(len(watch.groups)):
        first, second = watch.groups[trigger, place], watch.groups[trigger, other]
        if _differs(watch, trigger, first) or (second != first and _differs(watch, trigger, second)):
            return True
    return False


@helper
def _differs(watch: Watch, trigger: int, group: int) -> bool:
    if group < 0:
        return False
    for i in range(len(watch.densities)):
        watch.densities[i] = watch.counts[group, i] / watch.sizes[group]
    for k in range(len(watch.registers)):
        watch.conditions.registers[watch.registers[k]] = watch.values[group, k]
    evaluate(watch.conditions, watch.densities, 0.0)
    return (output(watch.conditions, trigger) > 0) != watch.were_true[group]
