"""Sums over a batch of samples, computed by the compiled kernels.

The kernels check no bounds, so the functions here check every shape and allocate all the working space. A
stage is a batch of rows that the samples gain at once, and an entry is a row with its count. In shapes,
"fits" is the number of samples, and "outputs" that of linear predictors η. "Padded" means filled with zeros
up to a multiple of ``LANES`` numbers.
"""

from collections.abc import Sequence

import numpy as np

from sss_core.arrays import Floats
from sss_core.kernels import layout
from sss_core.kernels.calls import run, zeros, zeros_of_lengths
from sss_core.kernels.layout import LANES, LIKELIHOODS, PANEL, padded
from sss_core.models.fitting.samples import DesignMatrix, Samples

_CACHED_CELLS = 6_000
"""The cells of the design that every fit reads in turn: 24 kB, set by judgement to fit the fastest cache."""
NO_NUMBERS, NO_SINGLES = np.zeros(0), np.zeros(0, np.float32)
"""Empty arrays, in double and single precision, for the fields that a call does not use."""


def strided(lines: Floats, fits: int, entries: int, dtype: type = float) -> tuple[Floats, int]:
    """Return ``lines`` as a contiguous array, and the stride from one sample's values to the next's.

    ``lines`` is (fits, entries), or (1, entries) if all the samples share it, for which the stride is 0.
    """
    if lines.shape not in ((1, entries), (fits, entries)):
        raise ValueError(f"{fits} samples of {entries} entries cannot have the shape {lines.shape}.")
    return np.ascontiguousarray(lines, dtype), entries if len(lines) > 1 else 0


def growth_of(stages: Sequence[Samples], fits: int | None = None) -> layout.Growth:
    """Describe to the kernels samples that gain the rows of each of ``stages`` in turn.

    ``fits`` is the number of samples, by default that of the first stage. Raise ``IndexError`` if a sample
    lists a row that the matrix lacks.
    """
    basis, batches = stages[0].basis, []
    # ``entries`` is the row indices and their counts. Either may be one line that all the samples share.
    fits = fits or max(map(len, stages[0].entries))
    for listed, counts in (stage.entries for stage in stages):
        entries, listed_and_stride = listed.shape[1], strided(listed, fits, listed.shape[1], np.int64)
        # Read as unsigned, a negative index is too large as well.
        if entries and listed_and_stride[0].view(np.uint64).max() >= basis.rows:
            raise IndexError(f"A sample lists a row that is not among the {basis.rows:,}.")
        batches.append(layout.Batch(entries, *listed_and_stride, *strided(counts, fits, entries)))
    return layout.Growth(
        basis.padded, basis.rows, basis.columns, padded(basis.columns), fits, len(batches), batches
    )


def cumulants(likelihood: str, eta: Floats, counts: Floats, deaths: Floats | None = None) -> Floats:
    """Return Σ count·b(η) for each fit, where b is the cumulant function of ``likelihood``.

    ``eta`` is (fits, outputs, rows). Its rows, ``counts`` and ``deaths`` must all be padded. ``deaths`` holds
    the events at each time, for the partial likelihood alone.
    """
    fits, outputs, pitch = eta.shape
    deaths = counts if deaths is None else deaths
    if pitch % LANES or not pitch == counts.size == deaths.size:
        raise ValueError(f"η of the shape {eta.shape} is not padded as its rows are.")
    sample = layout.Sample(
        LIKELIHOODS.index(likelihood), outputs, pitch, counts, deaths, zeros(outputs + 2, pitch)
    )
    out = np.empty(fits)
    run(layout.Cumulants(out, fits, sample, eta))
    return out


def single_precision_cumulants(
    likelihood: str, basis: DesignMatrix, coefficients: Floats, counts: Floats, offset: Floats | None
) -> Floats:
    """Return the sums of ``cumulants`` on the rows of ``basis``, with η computed in single precision.

    ``coefficients`` is (fits, outputs, columns), in single precision. ``counts`` and ``offset`` are padded.
    """
    (fits, outputs, columns), rows = coefficients.shape, padded(basis.rows)
    offset_fits = offset is None or offset.size == outputs * rows
    if columns != basis.columns or counts.size != rows or not offset_fits:
        raise ValueError("The coefficients, the counts and the offset do not fit the design.")
    out, pitch = np.zeros(fits), max(_CACHED_CELLS // (PANEL * columns), 1) * PANEL
    eta, mean = zeros_of_lengths(outputs * pitch, (outputs + 2) * pitch)
    # The second ``counts`` only fills the field ``deaths``, which the partial likelihood alone reads.
    sample = layout.Sample(LIKELIHOODS.index(likelihood), outputs, pitch, counts, counts, mean)
    # These are the record's last fields: ``offset`` and ``has_offset``.
    offset_fields = (NO_NUMBERS, False) if offset is None else (offset, True)
    matrices = basis.panels, np.ascontiguousarray(coefficients)
    run(layout.RoughCumulants(out, fits, sample, eta, basis.rows, columns, *matrices, *offset_fields))
    return out


def _lists(growth: layout.Growth) -> layout.Lists:
    """Allocate the working lists, each long enough for the largest stage."""
    length = max(growth.width, *(batch.entries for batch in growth.batches)) + LANES
    rows, kept, counts, weights = zeros_of_lengths(*[length] * 4)
    return layout.Lists(rows.view(np.int64), kept.view(np.int64), counts, weights)


def moments(stages: Sequence[Samples], response: Floats) -> Floats:
    """Return Xᵀy of all the rows gained up to each stage: (stages, fits, outputs, columns)."""
    growth = growth_of(stages)
    if response.shape[1] != growth.rows:
        raise ValueError(f"The response has {response.shape[1]:,} rows, and the design {growth.rows:,}.")
    out = zeros(growth.stages, growth.fits, len(response), growth.width)
    run(layout.Moments(out, growth, np.ascontiguousarray(response, float), len(response), _lists(growth)))
    return out[..., : growth.columns].copy()


def _squares(sums: Floats, stages: Sequence[Samples]) -> layout.Squares:
    """Build the call that adds each stage's XᵀX to a padded copy of ``sums`` for each sample."""
    growth = growth_of(stages)
    padded_sums = zeros(growth.fits, growth.width, growth.width)
    padded_sums[:, : sums.shape[-1], : sums.shape[-1]] = sums
    return layout.Squares(padded_sums, growth, _lists(growth))


def add_squares(sums: Floats, samples: Samples) -> Floats:
    """Return each sample's XᵀX (fits, columns, columns), with ``sums`` added to its top left corner."""
    run(call := _squares(sums, [samples]))
    return call.sums[:, : samples.basis.columns, : samples.basis.columns]


def regressions(sums: Floats, stages: Sequence[Samples]) -> Floats:
    """Return the least-squares coefficients of the last column on the others, after each stage.

    The sums of products start from ``sums``, which may hold a penalty or earlier rows. The result is (stages,
    fits, columns − 1).
    """
    squares = _squares(sums, stages)
    growth, width = squares.growth, squares.growth.width
    out = zeros(growth.stages, growth.fits, width)
    # The Cholesky factorisation needs a square, and 11 lines for its pivots and diagonal blocks.
    run(layout.Regressions(out, squares, *zeros_of_lengths(width * width, 11 * width)))
    return out[..., : growth.columns - 1].copy()
