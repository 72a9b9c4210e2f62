"""Formulas as a list of single operations, which Python here and the engines' machine code both run."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

from .tree import Formula, in_order

_LARGEST_UNROLLED_POWER = 64


class Step(NamedTuple):
    """`value` is a number, or the position of a species or parameter. `operands` are positions of earlier steps."""

    kind: str
    value: Any
    operands: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Tape:
    steps: tuple[Step, ...]
    outputs: tuple[int, ...]
    parameters: tuple[Hashable, ...]  # their keys, in the order in which their values are given


def recorded(formulas: Sequence[Formula], parameters: Sequence[Hashable] = ()) -> Tape:
    """Two tapes can share their `parameters`, which come first."""
    steps: dict[Step, int] = {}
    keys = {key: position for position, key in enumerate(parameters)}

    def step(kind: str, *operands: int, value: Hashable = None) -> int:
        return steps.setdefault(Step(kind, value, operands), len(steps))

    def power(base: int, exponent: int) -> int:
        if exponent == 1:
            return base
        root = power(base, exponent // 2)
        return step("*", step("*", root, root), base) if exponent % 2 else step("*", root, root)

    place: dict[Formula, int] = {}
    for each in in_order(formulas):
        operands = [place[part] for part in each.parts]
        if each.kind in "+*":
            place[each] = reduce(lambda a, b, kind=each.kind: step(kind, a, b), operands)  # type: ignore[misc]
        elif each.kind == "^" and each.parts[1].kind == "number" and _is_small_and_whole(each.parts[1].value):
            place[each] = power(operands[0], int(each.parts[1].value))
        elif each.kind == "parameter":
            place[each] = step("parameter", value=keys.setdefault(each.value, len(keys)))
        else:
            place[each] = step(each.kind, *operands, value=each.value)
    return Tape(tuple(steps), tuple(place[formula] for formula in formulas), tuple(keys))


def _is_small_and_whole(exponent: float) -> bool:
    return exponent.is_integer() and 1 <= exponent <= _LARGEST_UNROLLED_POWER


def with_running_sums(tape: Tape, count: int) -> Tape:
    """Each of its first `count` outputs becomes the sum of those up to it."""
    steps, sums = list(tape.steps), list(tape.outputs[:1])
    for output in tape.outputs[1:count]:
        steps.append(Step("+", None, (sums[-1], output)))
        sums.append(len(steps) - 1)
    return Tape(tuple(steps), (*sums, *tape.outputs[count:]), tape.parameters)
