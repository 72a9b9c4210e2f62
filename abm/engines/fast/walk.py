"""Where one replicate stands, and what it has learnt about the lengths that suit it."""

import numpy as np

STARTING, IN_STEPS, IN_BLOCKS, LEAVING_BLOCKS = range(4)

WALK = np.dtype(
    [(name, np.int64) for name in ("row", "sample", "method")]
    + [(name, float) for name in ("time", "events", "total")]  # the total rate at its counts, or not a number
    + [("horizon", float)]  # the next output or the end, or an earlier time at which a run of steps ends
    + [(name, float) for name in ("planned", "allowed", "margin", "run_length", "since_excess")]  # of steps
    + [("block_length", float)]
)
