"""Where one replicate stands, and what it has learnt about the lengths that suit it."""

from typing import Any

import numpy as np

STARTING, IN_STEPS, IN_BLOCKS, LEAVING_BLOCKS = range(4)  # after leaving, it takes at least one run of steps

Walk = Any  # one record of the type below, whose fields compiled code reads as attributes
WALK = np.dtype(
    [
        ("row", np.int64),  # in the batch
        ("sample", np.int64),  # the next output
        ("method", np.int64),
        ("time", float),
        ("events", float),
        ("total", float),  # of the rates, or not a number if one is faulty
        ("horizon", float),  # the next output or the end, or an earlier time at which a run of steps ends
        ("planned", float),  # the steps that fall before the horizon
        ("allowed", float),  # the step after which the run is cut in any case
        ("margin", float),  # by which the bound exceeds the total rate, as a share of it
        ("run_length", float),  # in steps
        ("since_excess", float),  # the steps since the total rate last passed its bound
        ("block_length", float),  # in time
    ]
)
