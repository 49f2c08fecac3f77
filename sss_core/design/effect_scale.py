"""The scales on which an effect is stated."""

from enum import StrEnum


class EffectScale(StrEnum):
    """The scale of an effect. Each value is its name in a saved study and in a sentence."""

    SLOPE = "slope"
    DIFFERENCE = "difference"
    RISK_DIFFERENCE = "risk difference"
    ODDS_RATIO = "odds ratio"
    RATE_RATIO = "rate ratio"
    HAZARD_RATIO = "hazard ratio"
    RATIO = "ratio"
    """Any other ratio. It serves a family that a user's program declares with an effect of its own."""


DIFFERENCES = frozenset({EffectScale.DIFFERENCE, EffectScale.RISK_DIFFERENCE})
"""The scales on which an effect is the difference between two groups' means or risks."""
RATIOS = frozenset(
    {EffectScale.ODDS_RATIO, EffectScale.RATE_RATIO, EffectScale.HAZARD_RATIO, EffectScale.RATIO}
)
"""The scales on which an effect is the exponential of a coefficient, so that 1 means no effect."""
