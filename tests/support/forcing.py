"""The methods of the engine `fast`, forced on where it would not choose them."""

import math
from functools import partial
from unittest.mock import patch

from abm.engines.fast import declaration
from abm.engines.fast.choice import Costs, methods_for

# The events for which a block is worth while, and whether steps may be in single precision.
METHODS = {
    "steps": (math.inf, True),
    "steps in double precision": (math.inf, False),
    "blocks": (0.0, False),
    "steps and blocks": (1.2, True),
}


def forced(method):
    """A context. Rates that depend on time have no steps, so they go in blocks."""
    return patch.object(declaration, "_costs", partial(_as_if_free, *METHODS[method]))


def _as_if_free(fewest, single, job):
    usual = methods_for(job)
    methods = usual._replace(
        fewest_in_a_block=usual.fewest_in_a_block and fewest, single=usual.single and single
    )
    return Costs(methods, 1.0, 0.0, 0.0, math.inf)
