"""The pilot interval of a size that depends on a GLM's excess deviance.

The pilot interval is the 90% range of sizes that other pilots like this one would give. A pilot is the data
in hand. The excess deviance is how far the deviance of a fit to k rows lies above that of the best
coefficients.
"""

from dataclasses import dataclass, replace

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.methods.curves import Curve, unseen_factor
from sss_core.methods.spec import Context


@dataclass(frozen=True)
class IntervalFactors:
    """The ends of the pilot interval, as multiples of the estimated size."""

    low: float
    high: float | None
    """The upper multiple, before the allowance in ``unseen``. None means that there is no upper end."""
    unseen: tuple[float, float]
    """The allowance for extreme rows that the pilot lacks, as (U, m), where m is the pilot's rows. At a size
    k it multiplies the upper end by exp(U·min(1.5k/(k + m), 1)).
    """

    def apply_to(self, curve: Curve) -> Curve:
        """Return ``curve`` with these factors as its pilot interval."""
        return replace(curve, pilot_factors=(self.low, self.high), unseen=self.unseen)

    def high_at(self, size: Integers) -> Floats:
        """Return the upper multiple at each ``size``, with the ``unseen`` allowance. It may be infinite."""
        return (self.high or np.inf) * unseen_factor(*self.unseen, size)


def pilot_interval_factors(context: Context, sizes: Floats, power: float = 1.0) -> IntervalFactors:
    """Return the interval's factors, from the spread of ``sizes`` over bootstrap resamples of the pilot.

    ``sizes`` holds the pilot's own size and then each resample's; a common factor does not matter. They are
    proportional to the excess deviance raised to ``power``, which scales the allowance for rows that the
    pilot lacks. In log size the interval extends each way by half of the resamples' 5% to 95% range, widened
    for the terms that large-sample theory neglects.
    """
    unseen = power * sum(context.outer_bootstrap.tail_allowances.values())
    return IntervalFactors(*context.outer_bootstrap.factors(sizes), (unseen, context.design.units.rows))


def excess_interval_factors(context: Context) -> IntervalFactors:
    """Return the factors for the size at which the excess deviance is a given share of the best deviance.

    That size is proportional to the ``accuracy.assurance`` quantile of the excess, over the deviance.
    """
    excess = context.outer_bootstrap.excess
    return pilot_interval_factors(context, excess.quantile(context["accuracy.assurance"]) / excess.deviance)
