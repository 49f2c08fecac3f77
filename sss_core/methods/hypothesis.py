"""The hypothesis that the tests share: which coefficients, their true values, and their values under H0."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sss_core.arrays import Floats, Integers
from sss_core.design.matrix import Design
from sss_core.design.terms import factors_of
from sss_core.errors import DataError, SettingError, listing
from sss_core.methods.effect_words import effect_words
from sss_core.methods.facts import Effect
from sss_core.methods.spec import Context, NoAnswer, share_option
from sss_core.models.glm import GLM
from sss_core.models.likelihood import is_separable, maximum_likelihood
from sss_core.options import Option
from sss_core.reading.table import find_column

DEFAULT_SHIFT = 0.2
_LARGEST_LOG_RATIO = 30

FEATURES = Option(
    "test.features",
    None,
    "Features to test",
    "By default the first. A text feature brings all its levels; several are tested together. "
    "a:b tests an interaction, and adds it to the model.",
    tuple,
)
TEST_OPTIONS = (
    FEATURES,
    Option(
        "test.effect",
        None,
        "Effect to detect",
        "Against no effect: a slope, or an odds, rate or hazard ratio, for one unit of the feature, or "
        "'pilot' for the pilot's own estimate. Give one value for all tested terms, or one for each.",
        tuple,
        words=("pilot",),
    ),
    Option(
        "test.shift",
        None,
        "Standardised shift to detect",
        "In place of an effect: H0 puts each tested standardised coefficient this far above the pilot's "
        f"estimate, as in the GLM paper. The default is {DEFAULT_SHIFT}.",
        float,
        -10,
        10,
    ),
    share_option(
        "test.alpha", 0.05, "Significance level", "How often the test may report an effect that is not there."
    ),
    share_option("test.power", 0.8, "Power", "How often the test should find the effect."),
    Option(
        "test.variance",
        "auto",
        "The test's variance",
        "Robust allows for clusters, pairs, unequal variances and overdispersion. Automatic is robust with "
        "clusters, and where counts with an exposure or trials vary more than the model says.",
        str,
        words=("auto", "model", "robust"),
    ),
)


@dataclass(frozen=True, eq=False)
class Hypothesis:
    glm: GLM
    tested: Integers
    """Columns of the design."""
    truth: Floats
    null_values: Floats
    """(outputs, tested)."""
    description: Effect

    @property
    def degrees(self) -> int:
        return self.null_values.size

    @property
    def difference(self) -> Floats:
        return (self.truth[0][:, self.tested] - self.null_values).ravel()

    @cached_property
    def places(self) -> Integers:
        return self.glm.design.places(self.tested)

    @cached_property
    def restricted(self) -> Floats:
        """Where the fit under H0 settles when the truth holds (equation 18 of the GLM paper)."""
        mean = self.mean(self.truth)[0] if self.glm.has_outcome_law else None
        return maximum_likelihood(self.glm, response=mean, held=self.tested, values=self.null_values)

    def mean(self, coefficients: Floats) -> Floats:
        return self.glm.mean(coefficients)

    def covariance(self, coefficients: Floats) -> Floats:
        """Of the tested coefficients' estimate from one row, by the model."""
        return np.linalg.pinv(self.information(coefficients), hermitian=True)[
            np.ix_(self.places, self.places)
        ]

    def information(self, coefficients: Floats) -> Floats:
        """Fisher's information per row."""
        glm = self.glm
        return glm.planned_information(coefficients) / (glm.design.units.rows * glm.dispersion)


def check_power(name: str, power: float, alpha: float) -> None:
    if power <= alpha:
        raise SettingError(
            f"{name} is {power:g}, but must be above the significance level {alpha:g}, which a test reaches "
            "with no effect at all. 0.8 is usual."
        )


def _tested_feature(design: Design, name: str) -> str:
    factors = set(factors_of(name, list(design.selection.features))) if ":" in name else set()
    if len(factors) < 2:
        return find_column(name, design.features, "feature")
    for term in design.terms:
        if set(term.made_of) == factors:
            return term.feature
    raise DataError(
        f"The pilot cannot show the interaction '{name}': the features' own effects determine it, as where a "
        "combination of levels never occurs. Use a pilot that has every combination."
    )


def tested_columns(design: Design, names: Sequence[object] | None) -> Integers:
    """In the design's order."""
    try:
        features = [_tested_feature(design, str(name)) for name in names or design.features[:1]]
    except DataError as error:
        raise SettingError(f"test.features: {error}") from error
    return np.flatnonzero([term.feature in features for term in design.terms])


def build_hypothesis(context: Context) -> Hypothesis:
    glm, design, effect = context.glm, context.design, context["test.effect"]
    tested = tested_columns(design, context["test.features"])
    terms = [design.terms[column] for column in tested]
    names = [term.name for term in terms]
    typed = None if effect in (None, "pilot") else _standardised(context, tested, effect)
    if is_separable(glm):
        raise NoAnswer(
            "The features separate the pilot's classes perfectly, so there is no finite estimate to take as "
            "the truth. Use fewer features or a larger pilot."
        )
    truth = maximum_likelihood(glm, held=None if typed is None else tested, values=typed)
    # An estimate that exists does not care how small a vanishing penalty is.
    if typed is None and np.abs(truth - maximum_likelihood(glm, penalty=1e-8))[0][:, tested].max() > 0.1:
        raise NoAnswer(
            f"The pilot has no finite estimate for {listing(names)}: some level goes with "
            "one outcome only. Type the effect, pool rare levels, or test another feature."
        )
    if effect is None:
        shift = DEFAULT_SHIFT if context["test.shift"] is None else context["test.shift"]
        null_values, description = truth[0][:, tested] + shift, Effect(tested=names, shift=shift)
    else:
        null_values = np.zeros((design.outputs, len(tested)))
        own = truth[0][:, tested] * design.y_scale / [term.scale for term in terms]
        quoted = np.exp(own.clip(-700, 700)) if design.family.effect_is_ratio else own
        description = Effect(
            tested=names,
            effect=quoted.ravel().tolist(),
            effect_scale=design.family.effect,
            from_pilot=typed is None,
        )
    description = replace(description, words=effect_words(glm, tested, truth, description))
    hypothesis = Hypothesis(glm, tested, truth, null_values, description)
    if np.abs(hypothesis.difference).max() < 1e-7:
        raise NoAnswer(
            "The effect is zero, and no number of rows can detect an effect of zero.", "unreachable"
        )
    return hypothesis


def _standardised(context: Context, tested: Integers, effect: tuple[object, ...]) -> Floats:
    design = context.design
    terms, is_slope = [design.terms[column] for column in tested], not design.family.effect_is_ratio
    number = Option(
        "test.effect", None, "", "", float, -np.inf if is_slope else 0, closed=True, words=("pilot",)
    )
    if bent := [term.feature for term in terms if len(term.made_of) == 1]:
        raise number.refusal(
            ",".join(map(str, effect)),
            f"'pilot', as the spline in '{bent[0]}' has no one {design.family.effect}; or leave the spline "
            "out",
        )
    values = np.array([number.parse(value) for value in effect])
    if values.dtype.kind != "f" or len(values) not in (1, len(terms), len(terms) * design.outputs):
        names = listing(term.name for term in terms)
        raise number.refusal(",".join(map(str, effect)), f"'pilot', one number, or one for each of {names}")
    if not is_slope:
        values = np.log(np.where(values == 0, 1, values))  # No ratio is 0, so it can only mean no effect.
    result = np.resize(values, (design.outputs, len(terms))) * [term.scale for term in terms] / design.y_scale
    if not is_slope and np.abs(result).max() > _LARGEST_LOG_RATIO:
        raise number.refusal(
            effect[0], f"nearer 1: it is the {design.family.effect} for one unit of the feature"
        )
    return result
