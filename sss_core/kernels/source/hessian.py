"""The compiled update of a fit's Hessian, XᵀWX plus the penalty, and of its factorisation.

As a fit moves, most rows' weights in W hardly change: it is the few rows of a rare level that go far. So only
the rows whose weight has changed by more than some share are added again, with the difference.

``n_rows`` is the number of distinct rows in the sample, and ``work`` is its working space. An output is a
linear predictor: there is one, or one for each class but the first. ``model.rough`` means single precision,
and ``model.mends`` that the weights in the Hessian are stored, so that it can be updated.
"""

from sss_core.kernels.layout import CENTRES, LANES, PARTIAL, Model, Reals, Sample, Scratch
from sss_core.kernels.source.algebra import add_squares, clear, combine, mirror
from sss_core.kernels.source.cholesky import factor
from sss_core.kernels.source.lanes import if_positive, kernel, larger, load, lowest_bit, positives, store
from sss_core.kernels.source.likelihoods import curvatures

_NEGLIGIBLE_SHARE = 0.1
"""Changes of weight that together come to less than this share of the penalty are ignored.

It was set by judgement.
"""


@kernel
def _changes(work: Scratch, n_rows: int, old_weights: Reals, lag: float, least_change: float) -> int:
    """List the rows whose weight has changed by over ``lag``·weight + ``least_change``; return how many.

    ``work.weights`` holds the new weights, and ``old_weights`` those that are in the Hessian. For the listed
    rows, ``old_weights`` is updated, ``work.kept`` takes where they start, and ``work.weights`` takes the
    differences.
    """
    count = 0
    for i in range(0, n_rows, LANES):
        new, old = load(work.weights + i), load(old_weights + i)
        excess = larger(new - old, old - new) - (lag * new + least_change)
        store(old_weights + i, if_positive(excess, new, old))
        store(work.weights + i, new - old)
        changed_lanes = positives(excess)
        while changed_lanes:  # It has a bit for each changed row. Take the lowest, and clear it.
            k, changed_lanes = i + lowest_bit(changed_lanes), changed_lanes & (changed_lanes - 1)
            work.kept[count], work.weights[count] = work.rows[k], work.weights[k]
            count += 1
    return count


@kernel
def _subtract_centres(model: Model, sample: Sample, n_rows: int, work: Scratch) -> None:
    """Subtract Σ x̄ᵀx̄ over events from ``work.square``, where x̄ is the risk set's risk-weighted mean row.

    This turns a Poisson model's Hessian into that of Cox's partial likelihood. The rows stand with the
    longest follow-up first, so a risk set is all the rows so far. ``risk`` holds their relative risks and,
    ``sample.pitch`` further on, the running totals of those.
    """
    width, risk, count = model.width, sample.mean + sample.pitch, 0
    running_sum = work.centres + CENTRES * width
    clear(running_sum, width)
    for i in range(n_rows):
        combine(running_sum, running_sum, sample.counts[i] * risk[i], model.x + work.rows[i], width)
        if sample.deaths[i] > 0:
            work.kept[count], work.weights[count] = count * width, -sample.deaths[i]
            inverse_total_risk = 1 / risk[sample.pitch + i]
            for j in range(0, width, LANES):
                store(work.centres + (count * width + j), inverse_total_risk * load(running_sum + j))
            count += 1
        if count == CENTRES or i == n_rows - 1:
            # Add Σ weight·x̄ᵀx̄ over the ``count`` stored means, each weighted by minus its events.
            add_squares(work.square, work.centres, model.columns, work.kept, work.weights, count)
            count = 0


@kernel
def _add_block(model: Model, work: Scratch, a: int, b: int, sign: float) -> None:
    """Add ``sign`` times ``work.square`` to the Hessian's block for the outputs ``a`` and ``b``."""
    for i in range(model.columns):
        line = work.hessian + ((a * model.columns + i) * model.span + b * model.columns)
        combine(line, line, sign, work.square + i * model.width, model.width)


@kernel
def renew(model: Model, sample: Sample, n_rows: int, work: Scratch, anew: bool, lag: float) -> float:
    """Bring the Hessian to within the share ``lag`` of that at ``sample.mean``, and factor it.

    With ``anew`` it is rebuilt from the penalty. Each pair of classes a < b adds its own XᵀWX, with the first
    class numbered last; a single output has one pair. Only the blocks on and above the diagonal are filled.

    Return the last diagonal entry, which for an intercept is about the rows' total weight.
    """
    cells, old_weights = model.span * model.span, work.curvatures
    least_change = _NEGLIGIBLE_SHARE * model.least_penalty / max(n_rows, 1)
    if anew:
        # ``combine(out, a, scale, b, length)`` sets ``out`` to a + scale·b, so this copies the penalty.
        combine(work.hessian, model.penalty, 0.0, model.penalty, cells)
    for a in range(sample.outputs):
        for b in range(a + 1, sample.outputs + 1):
            if anew:
                clear(old_weights, sample.pitch)
            # Set ``work.weights`` to each row's weight in W for this pair.
            curvatures(work.weights, sample, n_rows, a, b)
            count = _changes(work, n_rows, old_weights, lag, least_change)
            old_weights = old_weights + model.mends * sample.pitch
            if not count:
                continue
            clear(work.square, model.width * model.width)
            if model.rough:
                for i in range(0, count, LANES):
                    store(work.rough_weights + i, load(work.weights + i))
                add_squares(work.square, model.rough_x, model.columns, work.kept, work.rough_weights, count)
            else:
                add_squares(work.square, model.x, model.columns, work.kept, work.weights, count)
            if sample.likelihood == PARTIAL:
                _subtract_centres(model, sample, n_rows, work)
            mirror(work.square, model.columns)
            _add_block(model, work, a, a, 1.0)
            if b < sample.outputs:  # The first class has no coefficients.
                _add_block(model, work, b, b, 1.0)
                _add_block(model, work, a, b, -1.0)
    combine(work.factored, work.hessian, 0.0, work.hessian, cells)  # A copy.
    factor(work.factored, model.span, model.size, work.scales, work.kept)
    return abs(work.hessian[(model.size - 1) * (model.span + 1)])
