"""One penalised fit, by Newton's method with step halving.

A Hessian costs as much as many gradients, so its factor is used again, with BFGS's corrections, until η has
moved far from where it was taken or the steps slow down.
"""

import math

from sss_core.kernels.layout import LANES, MEMORY, PANEL, Model, Reals, Sample, Scratch
from sss_core.kernels.source import panels
from sss_core.kernels.source.algebra import add_rows, combine, dot, products
from sss_core.kernels.source.cholesky import solve
from sss_core.kernels.source.hessian import renew
from sss_core.kernels.source.lanes import kernel, larger, largest, load, smaller, spread, store
from sss_core.kernels.source.likelihoods import cumulant

_MOST_STEPS = 400
_MOST_HALVINGS = 60
_SAFE_MOVE = 0.85
"""A row's curvature changes by at most exp(2·|Δη|), so a Newton step that moves no η further descends."""
_STALE_MOVE = 3.0
_SLOW = 0.2
"""The Hessian is renewed once some η has moved that far, or a step descends by this share of the last."""
_LAG, _MOST_LAG = 20, 0.3
"""Times the tolerance: the share by which a row's weight in a renewed Hessian may lag."""
UNFINISHED, FAILED, CONVERGED = range(-1, 2)


@kernel
def linear(out: Reals, model: Model, sample: Sample, held: int, own: Scratch, coefficients: Reals) -> None:
    for a in range(sample.outputs):
        line, vector = out + a * sample.pitch, coefficients + a * model.columns
        if model.rough:
            for j in range(0, model.width, LANES):
                store(own.rough_vector + j, load(vector + j))
            panels.products(line, own.panels, model.columns, held, own.rough_vector)
        else:
            products(line, model.x, model.width, own.rows, held, vector)


@kernel
def _shrink(out: Reals, model: Model, coefficients: Reals) -> None:
    for i in range(model.size):
        out[i] = dot(model.penalty + i * model.span, coefficients, model.span)


@kernel
def _evaluate(model: Model, sample: Sample, held: int, own: Scratch) -> float:
    """The objective's part that comes from the rows, leaving the means at this η."""
    sums = cumulant(sample, held, own.eta, model.rough, True)
    for a in range(sample.outputs * model.rough):
        sums -= dot(own.outcomes + a * sample.pitch, own.eta + a * sample.pitch, held)
    return sums


@kernel
def _gradient(model: Model, sample: Sample, held: int, own: Scratch, anew: bool) -> None:
    """Unless ``anew``, add what has changed. Rounding is then a share of the change, which dies away."""
    if anew:
        combine(own.gradient, own.pull, 0.0, own.pull, model.span)
    for a in range(sample.outputs):
        first, line = a * sample.pitch, own.gradient + a * model.columns
        for i in range(first, first + (held + PANEL - 1) // PANEL * PANEL, LANES):
            now = load(sample.counts + (i - first)) * load(sample.mean + i) - load(own.outcomes + i)
            store(own.rough_weights + (i - first), now if anew else now - load(own.residuals + i))
            store(own.residuals + i, now)
        if model.rough:
            panels.add_rows(line, own.panels, model.columns, own.rough_weights, held, own.rough_sums)
        else:
            add_rows(line, model.x, model.width, own.rows, own.residuals + first, held)


@kernel
def _direction(model: Model, own: Scratch, known: int) -> None:
    """The step, by the two loops of limited-memory BFGS around the factor."""
    span, step = model.span, own.step
    for i in range(span):
        step[i] = -own.gradient[i]
    for turn in range(known - 1, -1, -1):
        past = own.history + 2 * turn * span
        own.shares[turn] = dot(past, step, span) * own.shares[MEMORY + turn]
        combine(step, step, -own.shares[turn], past + span, span)
    solve(own.factored, span, model.size, own.scales, own.kept, step)
    for turn in range(known):
        past = own.history + 2 * turn * span
        share = own.shares[turn] - dot(past + span, step, span) * own.shares[MEMORY + turn]
        combine(step, step, share, past, span)


@kernel
def _farthest(values: Reals, lines: int, pitch: int, count: int) -> float:
    top = bottom = spread(0.0)
    for line in range(lines):
        for i in range(0, count, LANES):
            part = load(values + (line * pitch + i))
            top, bottom = larger(top, part), smaller(bottom, part)
    return largest(larger(top, 0.0 - bottom))


@kernel
def _advance(
    model: Model, sample: Sample, held: int, own: Scratch, before: float, descent: float, safe: bool
) -> tuple[float, float]:
    """Move η by the share of the step that descends enough (Armijo's rule): that share, and the new sum."""
    _shrink(own.stiffness, model, own.step)
    slope, bend = dot(own.pull, own.step, model.span), dot(own.stiffness, own.step, model.span) / 2
    share, change, after = 1.0, 1.0, before
    for _ in range(_MOST_HALVINGS):
        for a in range(sample.outputs):
            line = own.eta + a * sample.pitch
            combine(line, line, change, own.move + a * sample.pitch, held)
        after = _evaluate(model, sample, held, own)
        rise = after - before + share * (slope + share * bend)
        if safe or rise <= (1e-6 if model.rough else 1e-13) * abs(before) - 0.1 * share * descent:
            return share, after
        share /= 2
        change = -share
    return 2 * share, after


@kernel
def _take_step(model: Model, sample: Sample, held: int, own: Scratch, share: float, known: int) -> float:
    """Move the coefficients and the gradient to where η is. Returns the curvature met on the way."""
    span, past = model.span, own.history + 2 * known * model.span
    for i in range(0, span, LANES):
        store(past + i, share * load(own.step + i))
        store(past + (span + i), load(own.gradient + i))
    combine(own.current, own.current, 1.0, past, span)
    combine(own.pull, own.pull, share, own.stiffness, span)
    combine(own.gradient, own.gradient, share, own.stiffness, span)
    _gradient(model, sample, held, own, not model.rough)
    combine(past + span, own.gradient, -1.0, past + span, span)
    bend = dot(past, past + span, span)
    own.shares[MEMORY + known] = 1 / bend
    return bend


@kernel
def fit(
    model: Model, sample: Sample, held: int, own: Scratch, moment: Reals, tolerance: float, budget: float
) -> tuple[int, float, float]:
    """From ``own.current``, where η is: the ending, the rows' part of the objective, and the budget left."""
    span, steps, begun = model.span, own.cursor + 3, own.cursor[3]
    _shrink(own.pull, model, own.current)
    for i in range(model.size):
        own.pull[i] -= moment[i]
    sums = _evaluate(model, sample, held, own)
    _gradient(model, sample, held, own, True)
    allowed, lag = 4 * tolerance * tolerance, min(max(_LAG * tolerance, 10 * model.gap), _MOST_LAG)
    known, drift, weight, earlier, stale = 0, 0.0, 1.0, math.inf, True
    while steps[0] < _MOST_STEPS:
        if stale:
            if budget < 0 and steps[0] > begun:
                return UNFINISHED, sums, budget
            # Taking away weights that were far larger than those left would leave only rounding.
            anew = not model.mends or not abs(sums) > 1e-3 * own.peak[0]
            own.peak[0] = abs(sums) if anew else max(own.peak[0], abs(sums))
            weight = renew(model, sample, held, own, anew, lag)
            known, drift, earlier = 0, 0.0 if anew else lag, math.inf
            budget -= (held + span / 3) * span * span / 2
        steps[0] += 1
        _direction(model, own, known)
        descent = abs(dot(own.gradient, own.step, span))
        if not descent < math.inf:
            break
        # The error left is about how far η has moved since the Hessian, times the typical move. The descent
        # gives that for the sample's rows; rows in directions that it barely fixes move as coefficients do.
        typical = max(math.sqrt(descent / weight), _farthest(own.step, 1, 0, span))
        doubt, reach = drift * (1 + drift / 2), 0.0
        done = descent * (1 + doubt) < 2 * model.gap or (
            drift > 0 and (doubt + 10 * typical) * typical <= allowed
        )
        if not done:
            linear(own.move, model, sample, held, own, own.step)
            reach = _farthest(own.move, sample.outputs, sample.pitch, held)
            done = reach <= 15 * tolerance and (doubt + reach) * typical <= allowed
        if done:
            combine(own.current, own.current, 1.0, own.step, span)
            return CONVERGED, sums - descent / 2 - dot(own.pull, own.step, span), budget
        share, sums = _advance(
            model, sample, held, own, sums, descent, known == 0 and reach + drift < _SAFE_MOVE
        )
        bend = _take_step(model, sample, held, own, share, known)
        known, drift = known + 1, drift + share * reach
        stale = drift > _STALE_MOVE or descent > _SLOW * earlier or known == MEMORY or not bend > 0
        earlier, budget = descent, budget - 8 * held * span
    return FAILED, sums, budget
