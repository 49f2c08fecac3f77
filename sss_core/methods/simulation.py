"""The power of the real test: rows drawn from the pilot, outcomes drawn from the truth."""

from dataclasses import replace

import numpy as np

from sss_core import limits
from sss_core.methods import power
from sss_core.methods.curves import Curve, from_versions
from sss_core.methods.facts import PowerAt, RealAlpha, SimulatedPower
from sss_core.methods.hypothesis import TEST_OPTIONS, build_hypothesis
from sss_core.methods.robust_power import robust_pilot
from sss_core.methods.simulated_tests import STUDIES, RobustStudies, Studies
from sss_core.methods.spec import DETECTABLE, EVERY_ROLE, Answer, Context, Method, NoAnswer
from sss_core.options import Option
from sss_core.resampling import replicates as over
from sss_core.resampling.grid import geometric
from sss_core.resampling.replicates import Replicates

_RATIO = 1.18
_USUAL_POWER = 0.8
_HIGH_POWER = 0.96
"""The curve goes on to here, so that a higher target needs no new simulation."""


def _power_curve(context: Context, studies: Studies, sizes: list[int], goal: float) -> Curve:
    """Simulate ``sizes``, and larger ones until the power is past ``goal``, unless the user chose them."""
    largest, replicates = context.settings.largest_size(context.design.rows), Replicates()

    def further(last: int) -> list[int]:
        more = geometric(last, max(min(last * _RATIO**3 + 3, largest), last), 4)
        return context.design.units.whole(more[more > last])

    # Most curves need one step more, and a new round would draw every study again from its first row.
    sizes = (
        sizes
        if context.settings.sizes or studies.test != "likelihood-ratio"
        else [*sizes, *further(sizes[-1])]
    )
    with context.workers.open(studies, name="Simulating studies") as crew:
        while True:
            replicates.extend(sizes, crew.round(sizes))
            rejected = replicates.values["rejected"]
            if context.settings.sizes or sizes[-1] >= largest or rejected[:, -1].mean() >= goal:
                break
            sizes = further(sizes[-1])
    versions = [over.mean(rejected, weights) for weights in over.versions(len(rejected), studies.seed)]
    return from_versions(replicates.fitted, np.concatenate(versions), rising=True, logarithmic=False)


def _real_alpha(context: Context, studies: Studies, size: int) -> RealAlpha:
    null = replace(studies, truth=studies.hypothesis.restricted)
    with context.workers.open(null, name="Simulating studies under H0") as crew:
        rate = float(crew.round([size]).values["rejected"].mean())
    se = float(np.sqrt(studies.alpha * (1 - studies.alpha) / studies.simulations))
    return RealAlpha(size=size, se=se, rate=rate)


def _plan(context: Context) -> Answer:
    hypothesis, settings, goal = build_hypothesis(context), context.settings, context["test.power"]
    pilot, units = robust_pilot(context, hypothesis), context.design.units
    if not pilot and not context.design.family.has_scale and context.glm.dispersion != 1:
        raise NoAnswer(
            f"A {context.design.family.name} outcome cannot be simulated with a dispersion other than 1."
        )
    rivals = ["wald"] if pilot else list(power.NONCENTRALITIES)
    tests = {name: power.describe_test(name, hypothesis, context, pilot) for name in rivals}
    promised = {name: power.solve(test, goal) for name, test in tests.items()}
    # The sizes do not depend on the goal, so that moving it gives what a new run would.
    usual = {name: power.solve(test, max(_USUAL_POWER, (1 + test.alpha) / 2)) for name, test in tests.items()}
    largest, fewest = settings.largest_size(context.design.rows), context.design.x.shape[1] + 2
    if pilot:
        fewest = max(fewest, tests["wald"].fewest_rows)
    guide = min(usual["wald" if pilot else "likelihood-ratio"] or limits.SIZE, largest)
    first, last = max(guide / 4, min(fewest, largest)), max(min(1.7 * guide, largest), min(fewest, largest))
    ladder = geometric(first, last, int(np.log(last / first) / np.log(_RATIO)) + 2).tolist()
    sizes = context.sizes or units.whole([*ladder, *(k for k in usual.values() if k and k <= largest)])
    given = (
        hypothesis,
        hypothesis.truth,
        context["test.alpha"],
        context["simulated-power.simulations"],
        settings.seed,
    )
    if pilot:
        studies: Studies = RobustStudies(*given, pilot=pilot)
    else:
        studies = STUDIES[context.design.family.solver](*given)
    curve = _power_curve(context, studies, sizes, max(_HIGH_POWER, (1 + goal) / 2))
    size = curve.crossing(goal)
    facts = SimulatedPower(
        **hypothesis.description,
        test=studies.test,
        variance=tests["wald"].variance,
        units=tests["wald"].units,
        alpha=studies.alpha,
        power_at={
            name: PowerAt(size=at, power=curve.at(at) if at else None) for name, at in promised.items()
        },
        real_alpha=_real_alpha(context, studies, units.whole(size)[0]) if size else None,
    )
    if pilot and context.wants_pilot_interval:
        curve = pilot.with_pilot_interval(curve)
    return Answer("test.power", goal, curve, facts)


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
            "2,000 place the power to about one percentage point.",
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
