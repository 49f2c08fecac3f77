"""One compiled penalised fit, by Newton's method with step halving.

The fit minimises Σ count·b(η) − wᵀXᵀy + wᵀPw/2, where w is the coefficients, η the linear predictor, b the
cumulant function and P the penalty. A Hessian costs as much as many gradients, so its factorisation is used
again, with BFGS's corrections, until η has moved far from where it was taken or the steps slow down.

Throughout, ``held`` is the number of rows that the sample holds, ``own`` is its working space, and ``known``
is the number of past steps stored for BFGS. A step's descent is |gradientᵀstep|, the squared Newton
decrement, which is twice the fall that it promises. A rough model reads its rows in single precision.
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
"""A Newton step that moves no η this far is taken without checking that it descends.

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
def linear(out: Reals, model: Model, sample: Sample, held: int, own: Scratch, coefficients: Reals) -> None:
    """Set ``out`` to X·coefficients on the sample's rows, with a line for each output and no offset."""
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
    """Set ``out`` to the penalty matrix times ``coefficients``."""
    for i in range(model.size):
        out[i] = dot(model.penalty + i * model.span, coefficients, model.span)


@kernel
def _evaluate(model: Model, sample: Sample, held: int, own: Scratch) -> float:
    """Return the rows' part of the objective at ``own.eta``, leaving the means at that η.

    It is Σ count·b(η), less Σ count·y·η for a rough model that holds its own responses.
    """
    row_sum = cumulant(sample, held, own.eta, model.rough, True)
    for a in range(sample.outputs * model.rough):
        row_sum -= dot(own.outcomes + a * sample.pitch, own.eta + a * sample.pitch, held)
    return row_sum


@kernel
def _gradient(model: Model, sample: Sample, held: int, own: Scratch, anew: bool) -> None:
    """Bring ``own.gradient`` up to date with the means, from ``own.pull`` and all the rows if ``anew``.

    Otherwise, which only a rough model may ask, add what has changed in each row's residual. Rounding is then
    a share of the change, which dies away.
    """
    if anew:
        combine(own.gradient, own.pull, 0.0, own.pull, model.span)
    for a in range(sample.outputs):
        first, line = a * sample.pitch, own.gradient + a * model.columns
        for i in range(first, first + (held + PANEL - 1) // PANEL * PANEL, LANES):
            residual = load(sample.counts + (i - first)) * load(sample.mean + i) - load(own.outcomes + i)
            store(own.rough_weights + (i - first), residual if anew else residual - load(own.residuals + i))
            store(own.residuals + i, residual)
        if model.rough:
            panels.add_rows(line, own.panels, model.columns, own.rough_weights, held, own.rough_sums)
        else:
            add_rows(line, model.x, model.width, own.rows, own.residuals + first, held)


@kernel
def _direction(model: Model, own: Scratch, known: int) -> None:
    """Set ``own.step`` by the two loops of limited-memory BFGS, with the factored Hessian between them."""
    span, step = model.span, own.step
    for i in range(span):
        step[i] = -own.gradient[i]
    for index in range(known - 1, -1, -1):
        past_step = own.history + 2 * index * span
        own.shares[index] = dot(past_step, step, span) * own.shares[MEMORY + index]
        combine(step, step, -own.shares[index], past_step + span, span)
    solve(own.factored, span, model.size, own.scales, own.kept, step)
    for index in range(known):
        past_step = own.history + 2 * index * span
        multiplier = own.shares[index] - dot(past_step + span, step, span) * own.shares[MEMORY + index]
        combine(step, step, multiplier, past_step, span)


@kernel
def _farthest(values: Reals, lines: int, pitch: int, count: int) -> float:
    """Return the largest absolute value in ``lines`` lines of ``count`` numbers, ``pitch`` apart."""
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
    """Move η along the step, halving it until the objective falls enough (Armijo's rule).

    ``before`` is the rows' part of the objective at the start. A ``safe`` step is taken whole. Return the
    share of the step that was taken, and the rows' part of the objective there.
    """
    _shrink(own.stiffness, model, own.step)
    slope, half_curvature = dot(own.pull, own.step, model.span), dot(own.stiffness, own.step, model.span) / 2
    step_share, change, after = 1.0, 1.0, before
    for _ in range(_MOST_HALVINGS):
        for a in range(sample.outputs):
            line = own.eta + a * sample.pitch
            combine(line, line, change, own.move + a * sample.pitch, held)
        after = _evaluate(model, sample, held, own)
        objective_change = after - before + step_share * (slope + step_share * half_curvature)
        # Ask for a tenth of the fall that the slope promises, less the rounding error of this precision.
        if (
            safe
            or objective_change <= (1e-6 if model.rough else 1e-13) * abs(before) - 0.1 * step_share * descent
        ):
            return step_share, after
        step_share /= 2
        change = -step_share
    return 2 * step_share, after


@kernel
def _take_step(model: Model, sample: Sample, held: int, own: Scratch, share: float, known: int) -> float:
    """Move the coefficients and the gradient by ``share`` of the step, to where η is, and store it for BFGS.

    Return the curvature met on the way: the inner product of the move with the change in the gradient.
    """
    span, past_step = model.span, own.history + 2 * known * model.span
    for i in range(0, span, LANES):
        store(past_step + i, share * load(own.step + i))
        store(past_step + (span + i), load(own.gradient + i))
    combine(own.current, own.current, 1.0, past_step, span)
    combine(own.pull, own.pull, share, own.stiffness, span)
    combine(own.gradient, own.gradient, share, own.stiffness, span)
    _gradient(model, sample, held, own, not model.rough)
    combine(past_step + span, own.gradient, -1.0, past_step + span, span)
    curvature = dot(past_step, past_step + span, span)
    own.shares[MEMORY + known] = 1 / curvature
    return curvature


@kernel
def fit(
    model: Model, sample: Sample, held: int, own: Scratch, moment: Reals, tolerance: float, budget: float
) -> tuple[int, float, float]:
    """Minimise the objective from ``own.current``, at which ``own.eta`` must already stand.

    ``moment`` is Xᵀy, and ``budget`` is about how many multiplications may be done before pausing. The fit
    has converged once the error left in η is about ``tolerance`` squared, or a step would gain less than
    ``model.gap``. The multipliers in those tests were set by judgement. ``drift`` bounds how far any η has
    moved since the Hessian was taken.

    Return how the fit ended, the rows' part of the objective, and the budget that is left. The coefficients
    are left in ``own.current``.
    """
    span, steps, steps_at_entry = model.span, own.cursor + 3, own.cursor[3]
    _shrink(own.pull, model, own.current)
    for i in range(model.size):
        own.pull[i] -= moment[i]
    row_sum = _evaluate(model, sample, held, own)
    _gradient(model, sample, held, own, True)
    allowed_error, lag = (
        4 * tolerance * tolerance,
        min(max(_LAG_PER_TOLERANCE * tolerance, 10 * model.gap), _MOST_LAG),
    )
    stored_steps, drift, total_weight, last_descent, stale = 0, 0.0, 1.0, math.inf, True
    while steps[0] < _MOST_STEPS:
        if stale:
            if budget < 0 and steps[0] > steps_at_entry:
                return UNFINISHED, row_sum, budget
            # Rebuild after a thousandfold fall: taking away far larger weights would leave only rounding.
            anew = not model.mends or not abs(row_sum) > 1e-3 * own.peak[0]
            own.peak[0] = abs(row_sum) if anew else max(own.peak[0], abs(row_sum))
            total_weight = renew(model, sample, held, own, anew, lag)
            stored_steps, drift, last_descent = 0, 0.0 if anew else lag, math.inf
            budget -= (held + span / 3) * span * span / 2
        steps[0] += 1
        _direction(model, own, stored_steps)
        descent = abs(dot(own.gradient, own.step, span))
        if not descent < math.inf:
            break
        # The error left is about how far η has moved since the Hessian, times the typical move. The descent
        # gives that for the sample's rows; rows in directions that it barely fixes move as coefficients do.
        typical_move = max(math.sqrt(descent / total_weight), _farthest(own.step, 1, 0, span))
        hessian_error, largest_move = drift * (1 + drift / 2), 0.0
        done = descent * (1 + hessian_error) < 2 * model.gap or (
            drift > 0 and (hessian_error + 10 * typical_move) * typical_move <= allowed_error
        )
        if not done:
            linear(own.move, model, sample, held, own, own.step)
            largest_move = _farthest(own.move, sample.outputs, sample.pitch, held)
            done = (
                largest_move <= 15 * tolerance
                and (hessian_error + largest_move) * typical_move <= allowed_error
            )
        if done:
            combine(own.current, own.current, 1.0, own.step, span)
            return CONVERGED, row_sum - descent / 2 - dot(own.pull, own.step, span), budget
        step_share, row_sum = _advance(
            model,
            sample,
            held,
            own,
            row_sum,
            descent,
            stored_steps == 0 and largest_move + drift < _SAFE_MOVE,
        )
        curvature = _take_step(model, sample, held, own, step_share, stored_steps)
        stored_steps, drift = stored_steps + 1, drift + step_share * largest_move
        stale = (
            drift > _STALE_MOVE
            or descent > _SLOW_DESCENT * last_descent
            or stored_steps == MEMORY
            or not curvature > 0
        )
        last_descent, budget = descent, budget - 8 * held * span
    return FAILED, row_sum, budget
