"""One compiled penalised fit, by Newton's method with step halving.

The fit minimises Σ count·b(η) − wᵀXᵀy + wᵀPw/2, where w is the coefficients, η the linear predictor, b the
cumulant function and P the penalty. A Hessian costs as much as many gradients, so its factorisation is used
again, with BFGS's corrections, until η has moved far from where it was taken or the steps slow down.

``n_rows`` is the number of distinct rows in the sample, each with its count, ``work`` is its working space,
and ``stored`` is the number of past steps stored for BFGS. A step's descent is |gradientᵀstep|, the squared
Newton decrement, which is twice the fall that it promises. A rough model reads its rows in single precision.
An output is one linear predictor, and η has a line of ``sample.pitch`` numbers for each.

In ``work``, ``current`` is w, ``pull`` is Pw − Xᵀy, ``stiffness`` is P·step, and ``move`` is X·step.
``combine(out, a, scale, b, length)`` sets ``out`` to a + scale·b.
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
"""The most steps before a fit is said to have failed. It was set by judgement."""
_MOST_HALVINGS = 60
"""The most times that a step is halved, by when it is below the rounding error of double precision."""
_SAFE_MOVE = 0.85
"""A Newton step that leaves every η within this of where the Hessian was taken needs no line search.

A row's curvature changes by a factor of at most exp(2·|Δη|), so such a step must descend.
"""
_STALE_MOVE = 3.0
"""The Hessian is renewed once some η may have moved this far since it was taken. It was set by judgement."""
_SLOW_DESCENT = 0.2
"""It is also renewed if a step's descent is over this share of the last step's. It was set by judgement."""
_LAG_PER_TOLERANCE = 20
"""A row's weight in a renewed Hessian may be out by a share of this many tolerances, set by judgement."""
_MOST_LAG = 0.3
"""The largest share by which such a weight may be out, whatever the tolerance. It was set by judgement."""
UNFINISHED, FAILED, CONVERGED = range(-1, 2)
"""How ``fit`` can end. An unfinished fit has used up its budget of work, and is resumed by another call."""


@kernel
def linear(out: Reals, model: Model, sample: Sample, n_rows: int, work: Scratch, coefficients: Reals) -> None:
    """Set ``out`` to X·coefficients on the sample's rows, with a line for each output and no offset."""
    for a in range(sample.outputs):
        line, vector = out + a * sample.pitch, coefficients + a * model.columns
        if model.rough:
            for j in range(0, model.width, LANES):
                store(work.rough_vector + j, load(vector + j))
            panels.products(line, work.panels, model.columns, n_rows, work.rough_vector)
        else:
            products(line, model.x, model.width, work.rows, n_rows, vector)


@kernel
def _penalty_times(out: Reals, model: Model, coefficients: Reals) -> None:
    """Set ``out`` to the penalty matrix times ``coefficients``."""
    for i in range(model.size):
        out[i] = dot(model.penalty + i * model.span, coefficients, model.span)


@kernel
def _evaluate(model: Model, sample: Sample, n_rows: int, work: Scratch) -> float:
    """Return the rows' part of the objective at ``work.eta``, leaving the means at that η.

    It is Σ count·b(η), less Σ count·y·η for a rough model that holds its own responses.
    """
    row_sum = cumulant(sample, n_rows, work.eta, model.rough, True)
    for a in range(sample.outputs * model.rough):
        row_sum -= dot(work.outcomes + a * sample.pitch, work.eta + a * sample.pitch, n_rows)
    return row_sum


@kernel
def _gradient(model: Model, sample: Sample, n_rows: int, work: Scratch, anew: bool) -> None:
    """Bring ``work.gradient`` up to date with the means, from ``work.pull`` and all the rows if ``anew``.

    Otherwise, which only a rough model may ask, add what has changed in each row's residual. Rounding is then
    a share of the change, which dies away.
    """
    if anew:
        combine(work.gradient, work.pull, 0.0, work.pull, model.span)
    for a in range(sample.outputs):
        first, line = a * sample.pitch, work.gradient + a * model.columns
        for i in range(first, first + (n_rows + PANEL - 1) // PANEL * PANEL, LANES):
            residual = load(sample.counts + (i - first)) * load(sample.mean + i) - load(work.outcomes + i)
            store(work.rough_weights + (i - first), residual if anew else residual - load(work.residuals + i))
            store(work.residuals + i, residual)
        if model.rough:
            panels.add_rows(line, work.panels, model.columns, work.rough_weights, n_rows, work.rough_sums)
        else:
            add_rows(line, model.x, model.width, work.rows, work.residuals + first, n_rows)


@kernel
def _direction(model: Model, work: Scratch, stored: int) -> None:
    """Set ``work.step`` by the two-loop recursion of L-BFGS, with the factored Hessian as its first guess.

    ``work.history`` holds each past step s and then its change y in the gradient. ``work.shares`` holds the
    recursion's multipliers and, from ``MEMORY`` on, each 1/sᵀy.
    """
    span, step = model.span, work.step
    for i in range(span):
        step[i] = -work.gradient[i]
    for index in range(stored - 1, -1, -1):
        past_step = work.history + 2 * index * span
        work.shares[index] = dot(past_step, step, span) * work.shares[MEMORY + index]
        combine(step, step, -work.shares[index], past_step + span, span)
    # Multiply the step, in place, by the inverse of the factored Hessian.
    solve(work.factored, span, model.size, work.scales, work.kept, step)
    for index in range(stored):
        past_step = work.history + 2 * index * span
        multiplier = work.shares[index] - dot(past_step + span, step, span) * work.shares[MEMORY + index]
        combine(step, step, multiplier, past_step, span)


@kernel
def _largest_abs(values: Reals, lines: int, pitch: int, count: int) -> float:
    """Return the largest absolute value in ``lines`` lines of ``count`` numbers, ``pitch`` apart."""
    top = bottom = spread(0.0)
    for line in range(lines):
        for i in range(0, count, LANES):
            part = load(values + (line * pitch + i))
            top, bottom = larger(top, part), smaller(bottom, part)
    return largest(larger(top, 0.0 - bottom))


@kernel
def _advance(
    model: Model, sample: Sample, n_rows: int, work: Scratch, before: float, descent: float, safe: bool
) -> tuple[float, float]:
    """Move η along the step, halving it until the objective falls enough (Armijo's rule).

    ``before`` is the rows' part of the objective at the start. A ``safe`` step is taken whole, and if the
    halvings run out the last one stands. Return the share of the step that was taken, and the rows' part of
    the objective there.
    """
    _penalty_times(work.stiffness, model, work.step)
    slope = dot(work.pull, work.step, model.span)
    half_curvature = dot(work.stiffness, work.step, model.span) / 2
    step_share, change, after = 1.0, 1.0, before
    for _ in range(_MOST_HALVINGS):
        for a in range(sample.outputs):
            line = work.eta + a * sample.pitch
            combine(line, line, change, work.move + a * sample.pitch, n_rows)
        after = _evaluate(model, sample, n_rows, work)
        objective_change = after - before + step_share * (slope + step_share * half_curvature)
        # Ask for a tenth of the fall that the slope promises, less the rounding error of this precision.
        rounding = (1e-6 if model.rough else 1e-13) * abs(before)
        if safe or objective_change <= rounding - 0.1 * step_share * descent:
            return step_share, after
        step_share /= 2
        change = -step_share
    return 2 * step_share, after


@kernel
def _take_step(model: Model, sample: Sample, n_rows: int, work: Scratch, share: float, stored: int) -> float:
    """Move the coefficients and the gradient by ``share`` of the step, to where η is, and store it for BFGS.

    Return the curvature met on the way: the inner product of the move with the change in the gradient.
    """
    span, past_step = model.span, work.history + 2 * stored * model.span
    for i in range(0, span, LANES):
        store(past_step + i, share * load(work.step + i))
        store(past_step + (span + i), load(work.gradient + i))
    combine(work.current, work.current, 1.0, past_step, span)
    combine(work.pull, work.pull, share, work.stiffness, span)
    combine(work.gradient, work.gradient, share, work.stiffness, span)
    _gradient(model, sample, n_rows, work, not model.rough)
    combine(past_step + span, work.gradient, -1.0, past_step + span, span)
    curvature = dot(past_step, past_step + span, span)
    work.shares[MEMORY + stored] = 1 / curvature
    return curvature


@kernel
def fit(
    model: Model, sample: Sample, n_rows: int, work: Scratch, moment: Reals, tolerance: float, budget: float
) -> tuple[int, float, float]:
    """Minimise the objective from ``work.current``, at which ``work.eta`` must already stand.

    ``moment`` is Xᵀy, and ``budget`` is about how many multiplications may be done before pausing. ``drift``
    bounds how far any η has moved since the Hessian was taken.

    The fit converges, with one last full step, once the error left in η is about ``tolerance`` squared or the
    step gains less than ``model.gap``. The multipliers in those tests were set by judgement. It fails after
    ``_MOST_STEPS`` steps, or at a step that is not finite. It pauses only when the budget is spent and the
    Hessian is due to be renewed; ``work.cursor[3]`` keeps the count of steps across pauses.

    Return how the fit ended, the rows' part of the objective, and the budget that is left. The coefficients
    are left in ``work.current``.
    """
    span, steps, steps_at_entry = model.span, work.cursor + 3, work.cursor[3]
    _penalty_times(work.pull, model, work.current)
    for i in range(model.size):
        work.pull[i] -= moment[i]
    row_sum = _evaluate(model, sample, n_rows, work)
    _gradient(model, sample, n_rows, work, True)
    allowed_error = 4 * tolerance * tolerance
    lag = min(max(_LAG_PER_TOLERANCE * tolerance, 10 * model.gap), _MOST_LAG)
    stored, drift, total_weight, last_descent, stale = 0, 0.0, 1.0, math.inf, True
    while steps[0] < _MOST_STEPS:
        if stale:
            if budget < 0 and steps[0] > steps_at_entry:
                return UNFINISHED, row_sum, budget
            # Rebuild after a thousandfold fall: taking away far larger weights would leave only rounding.
            anew = not model.mends or not abs(row_sum) > 1e-3 * work.peak[0]
            work.peak[0] = abs(row_sum) if anew else max(work.peak[0], abs(row_sum))
            total_weight = renew(model, sample, n_rows, work, anew, lag)
            stored, drift, last_descent = 0, 0.0 if anew else lag, math.inf
            budget -= (n_rows + span / 3) * span * span / 2
        steps[0] += 1
        _direction(model, work, stored)
        descent = abs(dot(work.gradient, work.step, span))
        if not descent < math.inf:
            break
        # The error left is about how far η has moved since the Hessian, times the typical move. The descent
        # gives that for the sample's rows; rows in directions that it barely fixes move as coefficients do.
        # (The step is one line of ``span`` numbers, so ``_largest_abs`` needs no pitch.)
        typical_move = max(math.sqrt(descent / total_weight), _largest_abs(work.step, 1, 0, span))
        hessian_error, largest_move = drift * (1 + drift / 2), 0.0
        done = descent * (1 + hessian_error) < 2 * model.gap or (
            drift > 0 and (hessian_error + 10 * typical_move) * typical_move <= allowed_error
        )
        if not done:
            linear(work.move, model, sample, n_rows, work, work.step)
            largest_move = _largest_abs(work.move, sample.outputs, sample.pitch, n_rows)
            done = (
                largest_move <= 15 * tolerance
                and (hessian_error + largest_move) * typical_move <= allowed_error
            )
        if done:
            combine(work.current, work.current, 1.0, work.step, span)
            return CONVERGED, row_sum - descent / 2 - dot(work.pull, work.step, span), budget
        safe = stored == 0 and largest_move + drift < _SAFE_MOVE
        step_share, row_sum = _advance(model, sample, n_rows, work, row_sum, descent, safe)
        curvature = _take_step(model, sample, n_rows, work, step_share, stored)
        stored, drift = stored + 1, drift + step_share * largest_move
        stale = (
            drift > _STALE_MOVE
            or descent > _SLOW_DESCENT * last_descent
            or stored == MEMORY
            or not curvature > 0
        )
        last_descent, budget = descent, budget - 8 * n_rows * span
    return FAILED, row_sum, budget
