"""The method ``simulated-power``: the size at which the real test rejects H0 in enough simulated studies.

Each study draws its rows with replacement from the pilot (the data in hand), and its outcomes from the
coefficients that are taken to be true. For the robust test it draws whole units (clusters, or else rows) with
their own outcomes. The power at a size k is the share of studies of k rows that reject H0, and m* is the size
from which it is at least ``test.power``. Large-sample theory only chooses the sizes to simulate, and carries
the answer over to other effects. A goal is a power to reach.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from sss_core import limits
from sss_core.design.units import rows_in, whole_groups
from sss_core.errors import SettingError
from sss_core.methods.curves import Curve, curve_from_bootstrap
from sss_core.methods.glm_paper import classical_tests
from sss_core.methods.hypothesis_tests.hypothesis import Hypothesis, build_hypothesis
from sss_core.methods.hypothesis_tests.options import NATURAL_EFFECT_OPTIONS, TEST_OPTIONS
from sss_core.methods.hypothesis_tests.other_effects import POWERS
from sss_core.methods.hypothesis_tests.robust import robust_variance_for
from sss_core.methods.power_facts import PowerAtSize, SimulatedPower, TypeOneError
from sss_core.methods.simulated_power.robust import RobustSimulator
from sss_core.methods.simulated_power.simulators import LinearSimulator, MarginSimulator, PowerSimulator
from sss_core.methods.simulated_power.survival import SurvivalSimulator
from sss_core.methods.spec import DETECTABLE, EVERY_ROLE, Answer, Context, Method, NoAnswer
from sss_core.options import Option
from sss_core.resampling import replicates as over_replicates
from sss_core.resampling.grid import geometric
from sss_core.resampling.replicates import Replicates

_SIMULATORS = {
    "newton": PowerSimulator,
    "least-squares": LinearSimulator,
    "partial-likelihood": SurvivalSimulator,
}
"""The simulator of a test that takes its variance from the model, by the name of the family's solver."""
_SIZE_RATIO = 1.18
"""The ratio between neighbouring simulated sizes. It was set by judgement, to trade detail against time."""
_STEPS_PER_ROUND = 3
"""How many larger sizes each further round of simulation adds, set by judgement."""
_CHEAP_CELLS = 16_000_000
"""The work allowed when more studies than the default are simulated, counted as studies × cells of the design
× the simulator's ``cost``. It was set by judgement.
"""
_FEWEST_SIMULATIONS = 5_000
"""The fewest studies once their number is raised, except for the robust test. It was set by judgement."""
_MOST_SIMULATIONS = 20_000
"""The most studies once their number is raised: ten times the default, for a third of its error."""
_GUIDE_POWER = 0.8
"""The conventional power. The simulated sizes are laid out around theory's size for it."""
_FIRST_SIZE_DIVISOR = 4
"""The simulated sizes start at theory's size divided by this. It was set by judgement."""
_LAST_SIZE_FACTOR = 1.7
"""The first sizes go up to this multiple of theory's size, where a two-sided 5% test has about 95% power."""
_FIXED_ROWS_MULTIPLE = 4
"""Where the size is fixed and the effect is solved for, the curve stops at this multiple of that size. It was
set by judgement.
"""
_HIGH_POWER = 0.96
"""The power up to which the curve is simulated, so that a target as high as 95% needs no new simulation."""


def _power_curve(context: Context, simulator: PowerSimulator, sizes: list[int], goal: float) -> Curve:
    """Return the power curve over ``sizes``, and over larger ones until the power reaches ``goal``.

    No sizes are added if the user chose them, and none past the largest size. The curve's simulation error
    comes from bootstrap resamples of the studies. ``crew.round`` simulates every study at the sizes given.
    """
    largest, replicates = _largest_size(context, simulator), Replicates()

    def next_sizes(last: int) -> list[int]:
        end = max(min(last * _SIZE_RATIO**_STEPS_PER_ROUND + _STEPS_PER_ROUND, largest), last)
        more = geometric(last, end, _STEPS_PER_ROUND + 1)
        return _in_whole_units(simulator, more[more > last])

    # Most curves need one step more, and a new round would draw every study again from its first row.
    if simulator.test == "likelihood-ratio" and not context.settings.sizes:
        sizes = [*sizes, *next_sizes(sizes[-1])]
    with context.workers.open(simulator, name="Simulating studies") as crew:
        while True:
            replicates.extend(sizes, crew.round(sizes))
            rejected = replicates.values["rejected"]
            if context.settings.sizes or sizes[-1] >= largest or rejected[:, -1].mean() >= goal:
                break
            sizes = next_sizes(sizes[-1])
    versions = [
        over_replicates.mean(rejected, weights)
        for weights in over_replicates.bootstrap_weights(len(rejected), simulator.seed)
    ]
    return curve_from_bootstrap(replicates.fitted, np.concatenate(versions), rising=True, logarithmic=False)


def _type_one_error(context: Context, simulator: PowerSimulator, size: int) -> TypeOneError:
    """Return the test's real type I error at ``size``, from studies simulated under H0.

    Its standard error is the binomial one for a test that keeps its nominal level.
    """
    null_simulator = replace(simulator, true_coefficients=simulator.hypothesis.restricted)
    with context.workers.open(null_simulator, name="Simulating studies under H0") as crew:
        rate = float(crew.round([size]).values["rejected"].mean())
    se = float(np.sqrt(simulator.alpha * (1 - simulator.alpha) / simulator.simulations))
    return TypeOneError(size=size, se=se, rate=rate)


def _simulator_for(context: Context, hypothesis: Hypothesis) -> PowerSimulator:
    """Return the simulator that suits the hypothesis, its family and its variance.

    If the user posed the question in natural units (a difference, a ratio, a margin or a fixed size) and did
    not set the number of studies, that number is raised as far as is cheap, unless the simulator has no
    ``cost``. ``NoAnswer`` is raised for a model-based test of counts or classes whose dispersion is not 1.
    """
    simulations = context["simulated-power.simulations"]
    robust_variance = robust_variance_for(context, hypothesis)
    arguments = (
        hypothesis,
        hypothesis.true_coefficients,
        hypothesis.test_alpha(context["test.alpha"]),
        simulations,
        context.settings.seed,
    )
    family, options = context.design.family, context.settings.options
    if not robust_variance and not family.has_scale and context.glm.dispersion != 1:
        raise NoAnswer(f"A {family.name} outcome cannot be simulated with a dispersion other than 1.")
    # Only a margin on a difference of risks or rates has a ``mean_contrast``.
    simulator_class = MarginSimulator if hypothesis.mean_contrast else _SIMULATORS[family.solver]
    simulator = (
        RobustSimulator(*arguments, robust_variance=robust_variance)
        if robust_variance
        else simulator_class(*arguments)
    )
    if (
        simulator.cost is None
        or "simulated-power.simulations" in options
        or not NATURAL_EFFECT_OPTIONS & options.keys()
    ):
        return simulator
    # 2,000 studies leave m* an error of 2%, which is much for a number that goes into a protocol.
    affordable = round(_CHEAP_CELLS // (simulator.cost * simulator.cells), -3)
    fewest = simulations if robust_variance else _FEWEST_SIMULATIONS
    return replace(simulator, simulations=min(max(affordable, fewest), _MOST_SIMULATIONS))


def _largest_size(context: Context, simulator: PowerSimulator) -> int:
    """Return the largest size to simulate.

    It is ``max_size`` if that is set. Otherwise it is the library's limit for a question in natural units or
    a population built from assumptions, which may need any number of rows, and else the usual bound for the
    pilot's size. Times to an event always keep that bound, as only they cost more to simulate as the size
    grows. Where the effect is solved for, it is at most a few times ``test.rows``.
    """
    is_typed = context.design.is_population or bool(NATURAL_EFFECT_OPTIONS & context.settings.options.keys())
    is_unlimited = is_typed and not isinstance(simulator, SurvivalSimulator)
    largest = context.settings.max_size or (
        limits.SIZE if is_unlimited else context.settings.largest_size(context.design.rows)
    )
    is_sought = simulator.hypothesis.description.is_sought
    return min(largest, _FIXED_ROWS_MULTIPLE * context["test.rows"]) if is_sought else largest


def _in_whole_units(simulator: PowerSimulator, sizes: Iterable[float]) -> list[int]:
    """Round ``sizes`` up to whole clusters and to whole groups of any allocation, sorted and distinct."""
    units, allocation = simulator.hypothesis.glm.design.units, simulator.hypothesis.allocation
    if allocation is not None:
        sizes = [
            rows_in(sum(whole_groups(units.count_for(int(size)), allocation.ratio)), units.mean_size)
            for size in sizes
        ]
    return units.round_up(sizes)


def _power_at(context: Context, hypothesis: Hypothesis, rows: int) -> float:
    """Return the simulated power of a study of ``rows`` rows, or refuse a size past the largest."""
    simulator = _simulator_for(context, hypothesis)
    if rows > (largest := _largest_size(context, simulator)):
        raise SettingError(
            f"test.rows is {rows:,}, past the largest size to try, {largest:,}. Raise max_size."
        )
    with context.workers.open(simulator, name="Simulating other effects") as crew:
        return float(crew.round([rows]).values["rejected"].mean())


def _sizes_at_other_effects(
    theory: classical_tests.LargeSampleTest, hypothesis: Hypothesis, curve: Curve
) -> Callable[[Hypothesis], list[float]]:
    """Return a function that gives the sizes, one for each of ``POWERS``, at any other effect.

    They are theory's sizes, scaled to match the simulated ``curve`` at this hypothesis. A real test needs
    about one row more than theory for each column, and what remains is mostly a constant factor. No rows are
    added for the robust Wald test, whose theory already counts its degrees of freedom. A size is NaN where
    the curve starts at or above that power, or does not reach it.
    """
    extra_rows = 0 if theory.name == "wald" else hypothesis.glm.design.x.shape[1]
    simulated = np.array(
        [curve.crossing(power) if curve.value[0] < power else None for power in POWERS], float
    )
    factors = simulated / (np.array(theory.sizes(hypothesis)) + extra_rows)
    return lambda other: (
        simulated if other is hypothesis else np.rint((np.array(theory.sizes(other)) + extra_rows) * factors)
    ).tolist()


def _plan(context: Context) -> Answer:
    """Simulate the power curve, and return it with the facts that go with it.

    Those include the real power at the size that each large-sample test asks for, and the real type I error
    at m*.
    """
    is_robust = robust_variance_for(context, build_hypothesis(context)) is not None
    goal = context["test.power"]
    theory = classical_tests.LargeSampleTest("wald" if is_robust else "likelihood-ratio", context)
    # With ``test.rows`` and no effect given, the hypothesis becomes the one that those rows can detect.
    hypothesis, fixed_size_facts = theory.for_fixed_rows(partial(_power_at, context))
    simulator = _simulator_for(context, hypothesis)
    test_names = ["wald"] if is_robust else list(classical_tests.NONCENTRALITIES)
    tests = {name: classical_tests.LargeSampleTest(name, context).describe(hypothesis) for name in test_names}
    theory_sizes = {name: classical_tests.required_size(test, goal) for name, test in tests.items()}
    # The sizes do not depend on the goal, so that moving it gives what a new run would.
    guide_sizes = {
        name: classical_tests.required_size(test, max(_GUIDE_POWER, (1 + test.alpha) / 2))
        for name, test in tests.items()
    }
    largest = _largest_size(context, simulator)
    fewest = context.design.x.shape[1] + 2  # This leaves two residual degrees of freedom.
    if is_robust:
        fewest = max(fewest, tests["wald"].fewest_rows)
    guide = min(guide_sizes[theory.name] or limits.SIZE, largest)
    first = max(guide / _FIRST_SIZE_DIVISOR, min(fewest, largest))
    last = max(min(_LAST_SIZE_FACTOR * guide, largest), min(fewest, largest))
    ladder = geometric(first, last, int(np.log(last / first) / np.log(_SIZE_RATIO)) + 2).tolist()
    sizes = context.sizes or _in_whole_units(
        simulator, [*ladder, *(k for k in guide_sizes.values() if k and k <= largest)]
    )
    curve = _power_curve(context, simulator, sizes, max(_HIGH_POWER, (1 + goal) / 2))
    size = curve.crossing(goal)
    facts = SimulatedPower(
        **hypothesis.description,
        **fixed_size_facts,
        test=simulator.test,
        variance=tests["wald"].variance,
        units=tests["wald"].units,  # A robust test's rule for its degrees of freedom, or else None.
        alpha=simulator.alpha,
        power_at={
            name: PowerAtSize(size=theory_size, power=curve.at(theory_size) if theory_size else None)
            for name, theory_size in theory_sizes.items()
        },
        real_alpha=_type_one_error(context, simulator, _in_whole_units(simulator, [size])[0])
        if size
        else None,
        simulations=simulator.simulations,
    )
    return theory.answer(hypothesis, curve, facts, _sizes_at_other_effects(theory, hypothesis, curve))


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
