"""The power of the real test: rows drawn from the pilot, outcomes drawn from the truth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from sss_core import limits
from sss_core.arrays import Floats, Integers
from sss_core.curves import Curve, from_versions
from sss_core.methods import power
from sss_core.methods.hypothesis import TEST_OPTIONS, Hypothesis, build_hypothesis
from sss_core.methods.spec import DETECTABLE, Answer, Context, Method, NoAnswer
from sss_core.models.elimination import eliminate
from sss_core.models.families import class_probabilities
from sss_core.models.likelihood import VANISHING_PENALTY
from sss_core.models.newton import Objective, minimise, minimise_quickly
from sss_core.models.samples import Basis, Samples
from sss_core.options import Option
from sss_core.resampling import replicates as over
from sss_core.resampling.draws import Streams, block_sizes, generator, join, steps
from sss_core.resampling.grid import geometric
from sss_core.resampling.replicates import Replicates
from sss_core.resampling.sweep import Outcome, Pulse

_RATIO = 1.18
_USUAL_POWER = 0.8
_HIGH_POWER = 0.96
"""The curve goes on to here, so that a higher target needs no new simulation."""


@dataclass(frozen=True, eq=False)
class Studies:
    """The task of simulating studies that grow through the sizes, and testing each at each size."""

    hypothesis: Hypothesis
    truth: Floats
    alpha: float
    simulations: int
    seed: int

    @cached_property
    def blocks(self) -> list[int]:
        design = self.hypothesis.glm.design
        return block_sizes(self.simulations, max(len(design.y) * design.outputs, design.parameters**2))

    @cached_property
    def nuisance(self) -> Integers:
        return np.setdiff1d(np.arange(self.truth.shape[2]), self.hypothesis.tested)

    @cached_property
    def nuisance_basis(self) -> Basis:
        return Basis(self.hypothesis.glm.basis.x[:, self.nuisance])

    def run(self, block: int, done: Sequence[int], sizes: Sequence[int], carry: Any, pulse: Pulse) -> Outcome:
        glm = self.hypothesis.glm
        streams = Streams(self.seed, block, self.blocks[block], glm.basis.rows)
        mean = self.hypothesis.mean(self.truth)
        samples, sums, rejected = None, np.zeros(1), []
        for low, size in steps([*done, *sizes]):
            pulse()
            rows = streams.between(glm.basis, low, size)
            if glm.is_gaussian:
                sums = sums + rows.gram()
            else:
                source = generator(self.seed, "outcomes", block, size)
                samples, sums = join(samples, rows), sums + rows.project(self._outcomes(rows, mean, source))
            if size >= sizes[0]:
                rejected.append(
                    self._f_test(sums, size) if samples is None else self._ratio_test(samples, sums, pulse)
                )
                pulse(streams.replicates)
        return Outcome({"rejected": np.stack(rejected, axis=1)})

    def _f_test(self, grams: Floats, size: int) -> Floats:
        """Given its rows, a study's F statistic is exactly non-central F, so no outcome need be drawn."""
        hypothesis, others = self.hypothesis, len(self.nuisance)
        order = np.concatenate([self.nuisance, hypothesis.tested])
        grams = grams[:, order[:, None], order]
        independent, left = eliminate(grams, len(order))[0], eliminate(grams, others)[1]
        difference = self.truth[0, 0, hypothesis.tested] - hypothesis.null_values[0]
        noncentrality = (left @ difference @ difference / hypothesis.glm.dispersion).clip(0, 1e4)
        tested, residual = independent[:, others:].sum(axis=1), size - independent.sum(axis=1)
        possible = (tested > 0) & (residual > 0)
        tested, residual = np.maximum(tested, 1), np.maximum(residual, 1)
        critical = special.fdtri(tested, residual, 1 - self.alpha)
        # The distribution function underflows to NaN where the test is certain to reject.
        return possible * (1 - np.nan_to_num(special.ncfdtr(tested, residual, noncentrality, critical)))

    def _outcomes(self, rows: Samples, mean: Floats, source: np.random.Generator) -> Floats:
        """The sum of the outcomes of each row's copies."""
        family = self.hypothesis.glm.family
        expected = rows.pick(class_probabilities(mean)[0] if family.classifies else mean[0])
        copies = rows.weigh(np.ones_like(expected[:, :1]))
        if not family.classifies:
            return source.poisson(np.minimum(copies * expected, 1e15)).astype(float)
        chances = (expected / expected.sum(axis=1, keepdims=True)).transpose(0, 2, 1)
        return source.multinomial(copies[:, 0].astype(int), chances).transpose(0, 2, 1)[:, 1:].astype(float)

    def _ratio_test(self, samples: Samples, sums: Floats, pulse: Pulse) -> Floats:
        hypothesis, glm = self.hypothesis, self.hypothesis.glm

        def fit(objective: Objective, start: Floats) -> Floats:
            fitter = minimise_quickly if glm.suits_single_precision else minimise
            return fitter(objective, np.repeat(start, len(sums), axis=0), gap=2e-3, checkpoint=pulse)[0]

        full = Objective(glm.family, samples, sums, VANISHING_PENALTY * np.eye(self.truth.size))
        start = hypothesis.restricted[..., self.nuisance]
        offset = hypothesis.null_values @ glm.basis.x[:, hypothesis.tested].T
        penalty = VANISHING_PENALTY * np.eye(start.size)
        reduced = Objective(
            glm.family, samples.on(self.nuisance_basis), sums[..., self.nuisance], penalty, offset
        )
        null = np.repeat(hypothesis.restricted, len(sums), axis=0)
        null[..., self.nuisance] = fit(reduced, start)
        plain = replace(full, penalty=0 * full.penalty)
        statistic = 2 * (plain.value(null) - plain.value(fit(full, self.truth)))
        return (statistic > special.chdtri(hypothesis.degrees, self.alpha)).astype(float)


def _power_curve(context: Context, studies: Studies, sizes: list[int], goal: float) -> Curve:
    """Simulate ``sizes``, and larger ones until the power is past ``goal``, unless the user chose them."""
    largest, replicates = context.settings.largest_size(context.design.rows), Replicates()
    with context.workers.open(studies, name="Simulating studies") as crew:
        while True:
            replicates.extend(sizes, crew.round(sizes))
            rejected = replicates.values["rejected"]
            if context.settings.sizes or sizes[-1] >= largest or rejected[:, -1].mean() >= goal:
                break
            sizes = geometric(sizes[-1], min(sizes[-1] * _RATIO**3 + 3, largest), 4)[1:].tolist()
    versions = [over.mean(rejected, weights) for weights in over.versions(len(rejected), studies.seed)]
    return from_versions(replicates.fitted, np.concatenate(versions), rising=True, logarithmic=False)


def _plan(context: Context) -> Answer:
    hypothesis, settings, goal = build_hypothesis(context), context.settings, context["test.power"]
    if not context.glm.is_gaussian and context.glm.dispersion != 1:
        raise NoAnswer(
            f"A {context.design.family.name} outcome cannot be simulated with a dispersion other than 1."
        )
    tests = {name: power.describe_test(name, hypothesis, context) for name in power.NONCENTRALITIES}
    promised = {name: power.solve(test, goal) for name, test in tests.items()}
    # The sizes do not depend on the goal, so that moving it gives what a new run would.
    usual = {
        name: power.solve(test, max(_USUAL_POWER, (1 + test["alpha"]) / 2)) for name, test in tests.items()
    }
    largest, fewest = settings.largest_size(context.design.rows), context.design.x.shape[1] + 2
    guide = min(usual["likelihood-ratio"] or limits.SIZE, largest)
    first, last = max(guide / 4, min(fewest, largest)), max(min(1.7 * guide, largest), min(fewest, largest))
    ladder = geometric(first, last, int(np.log(last / first) / np.log(_RATIO)) + 2).tolist()
    sizes = list(settings.sizes or sorted({*ladder, *(k for k in usual.values() if k and k <= largest)}))
    studies = Studies(
        hypothesis,
        hypothesis.truth,
        context["test.alpha"],
        context["simulated-power.simulations"],
        settings.seed,
    )
    curve = _power_curve(context, studies, sizes, max(_HIGH_POWER, (1 + goal) / 2))
    details = hypothesis.description | {
        "test": "F" if context.glm.is_gaussian else "likelihood-ratio",
        "alpha": studies.alpha,
        "power_at": {
            name: {"size": size, "power": size and curve.at(size)} for name, size in promised.items()
        },
    }
    if size := curve.crossing(goal):
        with context.workers.open(
            replace(studies, truth=hypothesis.restricted), name="Simulating studies under H0"
        ) as crew:
            details["real_alpha"] = {
                "size": size,
                "se": float(np.sqrt(studies.alpha * (1 - studies.alpha) / studies.simulations)),
                "rate": float(crew.round([size]).values["rejected"].mean()),
            }
    return Answer("test.power", goal, curve, details)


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
    plan=_plan,
)
