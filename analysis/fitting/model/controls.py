"""What steers the fitter's solver."""

from typing import TYPE_CHECKING, NamedTuple

from meanfield.law.community import Floats, Ints

if TYPE_CHECKING:
    from abm.engines.scalar.formula_events import Code


class Bounds(NamedTuple):
    """For each entry of the state. The last two give the error that a step may make."""

    floor: Floats  # zero, or minus infinity
    ceiling: Floats
    absolute: Floats
    relative: Floats


class Pull(NamedTuple):
    """After each time, a state moves by this share towards its target, if it has one."""

    targets: Floats
    share: float


class System(NamedTuple):
    """Each tape comes with the register of each parameter, or -1."""

    slopes: tuple["Code", Ints]
    derivatives: tuple["Code", Ints]  # of each slope: by each entry, and then by the time
    is_stiff: bool
    bounds: Bounds
    longest: float  # step


class Work(NamedTuple):
    stages: Floats
    trial: Floats  # what a tape reads
    here: Floats
    ahead: Floats
    errors: Floats
    matrix: Floats
    pivots: Ints
