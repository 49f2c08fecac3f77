"""The words for the effect that a test tested, and for what a given number of rows can detect."""

from sss_core.methods.power_facts import PowerFacts, ProportionPower
from sss_core.notes import percent
from sss_core.studies.results import amounts
from sss_core.studies.results.result import Result


def effect_words(test: PowerFacts) -> str:
    """Return the words for the effect to detect.

    A study saved in the first format holds no such words, so they are made from its names and numbers.
    """
    if test.words:
        return test.words
    if isinstance(test, ProportionPower):
        return f"a share of {test.p1:.3g} with the event against {test.p0:.3g}"
    names = ", ".join(f"'{name}'" for name in test.tested or ())
    if test.effect is None:  # The effect is not in the user's own units.
        return f"a standardised shift of {test.shift:g} in {names}"
    return f"{names}, {test.effect_scale} {', '.join(f'{value:.3g}' for value in test.effect)}"


def sides_words(test: PowerFacts) -> str:
    """Return the clause that follows the effect for a one-sided or non-inferiority test.

    It starts with a semicolon, and is empty for a two-sided test.
    """
    if test.direction is None:
        return ""
    sidedness = f"one-sided at {percent(test.alpha)}"
    if test.margin is None:  # Only a non-inferiority test has a margin.
        return f"; {sidedness}, for {test.direction} values"
    margin = test.format_value(test.margin if test.is_ratio else abs(test.margin))
    return f"; for non-inferiority within a margin of {margin}, where {test.direction} is better, {sidedness}"


def tested_words(test: PowerFacts) -> str:
    """Return the words for the effect to detect, with the test's direction and margin if it has them."""
    return effect_words(test) + sides_words(test)


def detectable_interval_words(result: Result) -> str:
    """Return the 90% interval of the detectable effect over other pilots, in brackets, to follow that effect.

    The uncertainty of the pilot (the data in hand) is held as two factors on the rows that any effect needs,
    and the effect's distance from H0 scales with their square roots. The text is empty if there is no such
    interval or it is open, if its ends print alike, or if the effect is the pilot's own estimate.
    """
    test, factors = result.facts, result.curve.pilot_factors
    if not isinstance(test, PowerFacts) or test.from_pilot or not (test.at_rows and factors and factors[1]):
        return ""
    ends = [test.at_rows.detectable(result.threshold or 0, factor or 1) or 0.0 for factor in factors]
    low, high = map(test.format_value, sorted(ends))
    return "" if low == high else f" (90% interval: {low} to {high})"


def at_rows_words(result: Result) -> str:
    """Return the sentence on the power and the detectable effect at a number of rows that the user gave.

    It is empty unless the result is a test's and the rows were given. The power is left out where the user
    gave no effect, and asked only what can be detected.
    """
    test = result.facts
    if not isinstance(test, PowerFacts) or test.at_rows is None or result.threshold is None:
        return ""
    lead = f"With {amounts.amount(result.tally, test.at_rows.rows)} analysed,"
    if not test.is_sought:
        power_at_rows = test.power_at_rows or 0
        lead += f" the power is {'over 99%' if power_at_rows > 0.99 else f'{power_at_rows:.0%}'}, and"
    power = f"{percent(result.threshold)} power"
    if test.detectable_effect is None:
        return f"{lead} no effect on that side has {power}."
    effect_label = (
        "smallest effect that can be detected"
        if test.margin is None
        else "worst true effect that can be shown to be within the margin"
    )
    effect = test.describe(test.detectable_effect)
    return f"{lead} the {effect_label} with {power} is {effect}{detectable_interval_words(result)}."
