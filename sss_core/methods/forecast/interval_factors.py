"""How far another pilot would move a size that goes with the GLM's excess deviance."""

from dataclasses import dataclass, replace

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.methods.curves import Curve, unseen_factor
from sss_core.methods.spec import Context


@dataclass(frozen=True)
class IntervalFactors:
    """The pilot interval's ends as multiples of a size, before the rows that the pilot lacks."""

    low: float
    high: float | None
    unseen: tuple[float, float]

    def apply_to(self, curve: Curve) -> Curve:
        return replace(curve, pilot_factors=(self.low, self.high), unseen=self.unseen)

    def high_at(self, size: Integers) -> Floats:
        return (self.high or np.inf) * unseen_factor(*self.unseen, size)


def pilot_interval_factors(context: Context, sizes: Floats, power: float = 1.0) -> IntervalFactors:
    """``sizes`` are those of the pilot and its resamples, and go as the excess to that ``power``."""
    unseen = power * sum(context.outer_bootstrap.unseen.values())
    return IntervalFactors(*context.outer_bootstrap.factors(sizes), (unseen, context.design.units.rows))


def excess_interval_factors(context: Context) -> IntervalFactors:
    excess = context.outer_bootstrap.excess
    return pilot_interval_factors(context, excess.quantile(context["accuracy.assurance"]) / excess.deviance)
