"""How many people a campaign vaccinates: `Campaign.doses` for compiled code."""

import math

from abm.engines.jit.compiling import inline

HALF_TOLERANCE = 5e-10
"""A product this little short of a half counts as the half: 0.29 * 50 is 14.499999999999998."""


@inline
def count_doses(coverage: float, eligible: int) -> int:
    """A share of the eligible, to the nearest person, with halves rounded up."""
    share = coverage * eligible
    return math.floor(share) + (share - math.floor(share) >= 0.5 - HALF_TOLERANCE)
