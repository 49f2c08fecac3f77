"""The power of the real test: rows drawn from the pilot, outcomes drawn from the truth."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from sss_core import limits
from sss_core.design.units import rows_in, whole_groups
from sss_core.errors import SettingError
from sss_core.methods.curves import Curve, curve_from_bootstrap
from sss_core.methods.facts import PowerAtSize, SimulatedPower, TypeOneError
from sss_core.methods.glm_paper import classical_tests
from sss_core.methods.hypothesis_tests.hypothesis import Hypothesis, build_hypothesis
from sss_core.methods.hypothesis_tests.options import NATURAL_EFFECT_OPTIONS, TEST_OPTIONS
from sss_core.methods.hypothesis_tests.other_effects import POWERS
from sss_core.methods.hypothesis_tests.robust import robust_variance_for
from sss_core.methods.simulated_power.robust import RobustSimulator
from sss_core.methods.simulated_power.simulators import LinearSimulator, MarginSimulator, PowerSimulator
from sss_core.methods.simulated_power.survival import SurvivalSimulator
from sss_core.methods.spec import DETECTABLE, EVERY_ROLE, Answer, Context, Method, NoAnswer
from sss_core.options import Option
from sss_core.resampling import replicates as over
from sss_core.resampling.grid import geometric
from sss_core.resampling.replicates import Replicates

_STUDIES = {
    "newton": PowerSimulator,
    "least-squares": LinearSimulator,
    "partial-likelihood": SurvivalSimulator,
}
"""With the model's variance, by the family's solver."""
_RATIO = 1.18
_CHEAP_CELLS, _FEWEST_SIMULATIONS, _MOST_SIMULATIONS = 16_000_000, 5_000, 20_000
_USUAL_POWER = 0.8
_PAST_FIXED = 4
"""Times the fixed rows: how far the curve goes for the effect that they can detect."""
_HIGH_POWER = 0.96
"""The curve goes on to here, so that a higher target needs no new simulation."""


def _power_curve(context: Context, studies: PowerSimulator, sizes: list[int], goal: float) -> Curve:
    """Simulate ``sizes``, and larger ones until the power is past ``goal``, unless the user chose them."""
    largest, replicates = _largest_size(context, studies), Replicates()

    def further(last: int) -> list[int]:
        more = geometric(last, max(min(last * _RATIO**3 + 3, largest), last), 4)
        return _whole(studies, more[more > last])

    # Most curves need one step more, and a new round would draw every study again from its first row.
    if studies.test == "likelihood-ratio" and not context.settings.sizes:
        sizes = [*sizes, *further(sizes[-1])]
    with context.workers.open(studies, name="Simulating studies") as crew:
        while True:
            replicates.extend(sizes, crew.round(sizes))
            rejected = replicates.values["rejected"]
            if context.settings.sizes or sizes[-1] >= largest or rejected[:, -1].mean() >= goal:
                break
            sizes = further(sizes[-1])
    versions = [
        over.mean(rejected, weights) for weights in over.bootstrap_weights(len(rejected), studies.seed)
    ]
    return curve_from_bootstrap(replicates.fitted, np.concatenate(versions), rising=True, logarithmic=False)


def _real_alpha(context: Context, studies: PowerSimulator, size: int) -> TypeOneError:
    null = replace(studies, true_coefficients=studies.hypothesis.restricted)
    with context.workers.open(null, name="Simulating studies under H0") as crew:
        rate = float(crew.round([size]).values["rejected"].mean())
    se = float(np.sqrt(studies.alpha * (1 - studies.alpha) / studies.simulations))
    return TypeOneError(size=size, se=se, rate=rate)


def _studies(context: Context, hypothesis: Hypothesis) -> PowerSimulator:
    simulations, pilot = context["simulated-power.simulations"], robust_variance_for(context, hypothesis)
    given = (
        hypothesis,
        hypothesis.true_coefficients,
        hypothesis.test_alpha(context["test.alpha"]),
        simulations,
        context.settings.seed,
    )
    family, options = context.design.family, context.settings.options
    if not pilot and not family.has_scale and context.glm.dispersion != 1:
        raise NoAnswer(f"A {family.name} outcome cannot be simulated with a dispersion other than 1.")
    kind = MarginSimulator if hypothesis.mean_contrast else _STUDIES[family.solver]
    studies = RobustSimulator(*given, robust_variance=pilot) if pilot else kind(*given)
    if (
        studies.cost is None
        or "simulated-power.simulations" in options
        or not NATURAL_EFFECT_OPTIONS & options.keys()
    ):
        return studies
    # 2,000 studies leave m* an error of 2%, which is much for a number that goes into a protocol.
    affordable = round(_CHEAP_CELLS // (studies.cost * studies.cells), -3)
    return replace(
        studies,
        simulations=min(max(affordable, simulations if pilot else _FEWEST_SIMULATIONS), _MOST_SIMULATIONS),
    )


def _largest_size(context: Context, studies: PowerSimulator) -> int:
    """A typed effect may need any number of rows, and only times to an event then cost more to simulate."""
    is_typed = context.design.is_population or bool(NATURAL_EFFECT_OPTIONS & context.settings.options.keys())
    is_free = is_typed and not isinstance(studies, SurvivalSimulator)
    largest = context.settings.max_size or (
        limits.SIZE if is_free else context.settings.largest_size(context.design.rows)
    )
    is_sought = studies.hypothesis.description.is_sought
    return min(largest, _PAST_FIXED * context["test.rows"]) if is_sought else largest


def _whole(studies: PowerSimulator, sizes: Iterable[float]) -> list[int]:
    """In whole clusters and groups."""
    units, allocation = studies.hypothesis.glm.design.units, studies.hypothesis.allocation
    if allocation is not None:
        sizes = [
            rows_in(sum(whole_groups(units.count_for(int(size)), allocation.ratio)), units.mean_size)
            for size in sizes
        ]
    return units.round_up(sizes)


def _power_at(context: Context, hypothesis: Hypothesis, rows: int) -> float:
    studies = _studies(context, hypothesis)
    if rows > (largest := _largest_size(context, studies)):
        raise SettingError(
            f"test.rows is {rows:,}, past the largest size to try, {largest:,}. Raise max_size."
        )
    with context.workers.open(studies, name="Simulating other effects") as crew:
        return float(crew.round([rows]).values["rejected"].mean())


def _carried_over(
    theory: classical_tests.LargeSampleTest, hypothesis: Hypothesis, curve: Curve
) -> Callable[[Hypothesis], list[float]]:
    """Theory's sizes at any effect, scaled to the simulation's at this one.

    A real test needs about one row more than theory for each column, and what is left is mostly a factor.
    """
    extra = 0 if theory.name == "wald" else hypothesis.glm.design.x.shape[1]
    simulated = np.array(
        [curve.crossing(level) if curve.value[0] < level else None for level in POWERS], float
    )
    factors = simulated / (np.array(theory.sizes(hypothesis)) + extra)
    return lambda one: (
        simulated if one is hypothesis else np.rint((np.array(theory.sizes(one)) + extra) * factors)
    ).tolist()


def _plan(context: Context) -> Answer:
    is_robust, goal = (
        robust_variance_for(context, build_hypothesis(context)) is not None,
        context["test.power"],
    )
    theory = classical_tests.LargeSampleTest("wald" if is_robust else "likelihood-ratio", context)
    hypothesis, fixed = theory.for_fixed_rows(partial(_power_at, context))
    studies, rivals = (
        _studies(context, hypothesis),
        ["wald"] if is_robust else list(classical_tests.NONCENTRALITIES),
    )
    tests = {name: classical_tests.LargeSampleTest(name, context).test(hypothesis) for name in rivals}
    promised = {name: classical_tests.required_size(test, goal) for name, test in tests.items()}
    # The sizes do not depend on the goal, so that moving it gives what a new run would.
    usual = {
        name: classical_tests.required_size(test, max(_USUAL_POWER, (1 + test.alpha) / 2))
        for name, test in tests.items()
    }
    largest, fewest = _largest_size(context, studies), context.design.x.shape[1] + 2
    if is_robust:
        fewest = max(fewest, tests["wald"].fewest_rows)
    guide = min(usual[theory.name] or limits.SIZE, largest)
    first, last = max(guide / 4, min(fewest, largest)), max(min(1.7 * guide, largest), min(fewest, largest))
    ladder = geometric(first, last, int(np.log(last / first) / np.log(_RATIO)) + 2).tolist()
    sizes = context.sizes or _whole(studies, [*ladder, *(k for k in usual.values() if k and k <= largest)])
    curve = _power_curve(context, studies, sizes, max(_HIGH_POWER, (1 + goal) / 2))
    size = curve.crossing(goal)
    facts = SimulatedPower(
        **hypothesis.description,
        **fixed,
        test=studies.test,
        variance=tests["wald"].variance,
        units=tests["wald"].units,
        alpha=studies.alpha,
        power_at={
            name: PowerAtSize(size=at, power=curve.at(at) if at else None) for name, at in promised.items()
        },
        real_alpha=_real_alpha(context, studies, _whole(studies, [size])[0]) if size else None,
        simulations=studies.simulations,
    )
    return theory.answer(hypothesis, curve, facts, _carried_over(theory, hypothesis, curve))


SIMULATED_POWER = Method(
    name="simulated-power",
    title="Simulated power",
    question=DETECTABLE,
    summary="the real test finds the effect in enough simulated studies",
    quantity="Power, by simulation",
    formula=r"P(\text{the test rejects } H_0 \mid k \text{ rows}) \ge \text{power}",
    source="",
    options=(
        *TEST_OPTIONS,
        Option(
            "simulated-power.simulations",
            2000,
            "Simulated studies",
            "2,000 place the power to about one percentage point. For a difference or a ratio, the default "
            "is up to ten times that where they are cheap.",
            int,
            20,
            limits.RESAMPLES,
        ),
    ),
    threshold="test.power",
    roles=EVERY_ROLE,
    plan=_plan,
    facts=lambda option: SimulatedPower,
)
