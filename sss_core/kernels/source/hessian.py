"""The compiled update of a fit's Hessian, XᵀWX plus the penalty, and of its factorisation.

As a fit moves, most rows' weights in W hardly change: it is the few rows of a rare level that go far. So only
the rows whose weight has changed by more than some share are added again, with the difference.

Throughout, ``held`` is the number of rows that the sample holds, and ``own`` is its working space.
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
def _changes(own: Scratch, held: int, standing: Reals, lag: float, least: float) -> int:
    """List the rows whose weight has changed by more than ``lag``·weight + ``least``, and return how many.

    ``own.weights`` holds the new weights, and ``standing`` those that are in the Hessian. For the listed
    rows, ``standing`` is updated, ``own.kept`` takes where they start, and ``own.weights`` takes the
    differences.
    """
    count = 0
    for i in range(0, held, LANES):
        new, old = load(own.weights + i), load(standing + i)
        excess = larger(new - old, old - new) - (lag * new + least)
        store(standing + i, if_positive(excess, new, old))
        store(own.weights + i, new - old)
        changed_lanes = positives(excess)
        while changed_lanes:
            k, changed_lanes = i + lowest_bit(changed_lanes), changed_lanes & (changed_lanes - 1)
            own.kept[count], own.weights[count] = own.rows[k], own.weights[k]
            count += 1
    return count


@kernel
def _subtract_centres(model: Model, sample: Sample, held: int, own: Scratch) -> None:
    """Subtract Σ x̄ᵀx̄ over events from ``own.square``, where x̄ is the risk set's risk-weighted mean row.

    This turns a Poisson model's Hessian into that of Cox's partial likelihood.
    """
    width, risk, count = model.width, sample.mean + sample.pitch, 0
    running_sum = own.centres + CENTRES * width
    clear(running_sum, width)
    for i in range(held):
        combine(running_sum, running_sum, sample.counts[i] * risk[i], model.x + own.rows[i], width)
        if sample.deaths[i] > 0:
            own.kept[count], own.weights[count], inverse_total_risk = (
                count * width,
                -sample.deaths[i],
                1 / risk[sample.pitch + i],
            )
            for j in range(0, width, LANES):
                store(own.centres + (count * width + j), inverse_total_risk * load(running_sum + j))
            count += 1
        if count == CENTRES or i == held - 1:
            add_squares(own.square, own.centres, model.columns, own.kept, own.weights, count)
            count = 0


@kernel
def _add_block(model: Model, own: Scratch, a: int, b: int, sign: float) -> None:
    """Add ``sign`` times ``own.square`` to the Hessian's block for the outputs ``a`` and ``b``."""
    for i in range(model.columns):
        line = own.hessian + ((a * model.columns + i) * model.span + b * model.columns)
        combine(line, line, sign, own.square + i * model.width, model.width)


@kernel
def renew(model: Model, sample: Sample, held: int, own: Scratch, anew: bool, lag: float) -> float:
    """Bring the Hessian to within the share ``lag`` of that at ``sample.mean``, and factor it.

    With ``anew`` it is rebuilt from the penalty. Return the last coefficient's curvature, which is about the
    rows' total weight.
    """
    cells, standing_weights = model.span * model.span, own.curvatures
    least_change = _NEGLIGIBLE_SHARE * model.least_penalty / max(held, 1)
    if anew:
        combine(own.hessian, model.penalty, 0.0, model.penalty, cells)
    for a in range(sample.outputs):
        for b in range(a + 1, sample.outputs + 1):
            if anew:
                clear(standing_weights, sample.pitch)
            curvatures(own.weights, sample, held, a, b)
            count = _changes(own, held, standing_weights, lag, least_change)
            standing_weights = standing_weights + model.mends * sample.pitch
            if not count:
                continue
            clear(own.square, model.width * model.width)
            if model.rough:
                for i in range(0, count, LANES):
                    store(own.rough_weights + i, load(own.weights + i))
                add_squares(own.square, model.rough_x, model.columns, own.kept, own.rough_weights, count)
            else:
                add_squares(own.square, model.x, model.columns, own.kept, own.weights, count)
            if sample.likelihood == PARTIAL:
                _subtract_centres(model, sample, held, own)
            mirror(own.square, model.columns)
            _add_block(model, own, a, a, 1.0)
            if b < sample.outputs:  # The first class has no coefficients.
                _add_block(model, own, b, b, 1.0)
                _add_block(model, own, a, b, -1.0)
    combine(own.factored, own.hessian, 0.0, own.hessian, cells)
    factor(own.factored, model.span, model.size, own.scales, own.kept)
    return abs(own.hessian[(model.size - 1) * (model.span + 1)])
