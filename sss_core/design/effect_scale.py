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
    """The scale of a family that a program has declared itself, if it is none of those above."""


DIFFERENCES = frozenset({EffectScale.DIFFERENCE, EffectScale.RISK_DIFFERENCE})
RATIOS = frozenset(
    {EffectScale.ODDS_RATIO, EffectScale.RATE_RATIO, EffectScale.HAZARD_RATIO, EffectScale.RATIO}
)
