"""Sums over a batch of samples, by the kernels. What is checked and sized here, they take on trust."""

from collections.abc import Sequence

import numpy as np

from sss_core.arrays import Floats
from sss_core.kernels import layout
from sss_core.kernels.calls import carved, run, zeros
from sss_core.kernels.layout import LANES, LIKELIHOODS, PANEL, padded
from sss_core.models.fitting.samples import DesignMatrix, Samples

_CACHED_CELLS = 6_000
NO_NUMBERS, NO_SINGLES = np.zeros(0), np.zeros(0, np.float32)


def strided(lines: Floats, fits: int, entries: int, dtype: type = float) -> tuple[Floats, int]:
    """One line for each sample or one for all, and the stride from one sample's to the next."""
    if lines.shape not in ((1, entries), (fits, entries)):
        raise ValueError(f"{fits} samples of {entries} entries cannot have the shape {lines.shape}.")
    return np.ascontiguousarray(lines, dtype), entries if len(lines) > 1 else 0


def growth_of(stages: Sequence[Samples], fits: int | None = None) -> layout.Growth:
    """``stages`` are the rows that the samples gain, one lot after another."""
    basis, batches = stages[0].basis, []
    fits = fits or max(map(len, stages[0].entries))
    for listed, counts in (stage.entries for stage in stages):
        entries, rows = listed.shape[1], strided(listed, fits, listed.shape[1], np.int64)
        if entries and rows[0].view(np.uint64).max() >= basis.rows:
            raise IndexError(f"A sample lists a row that is not among the {basis.rows:,}.")
        batches.append(layout.Batch(entries, *rows, *strided(counts, fits, entries)))
    return layout.Growth(
        basis.padded, basis.rows, basis.columns, padded(basis.columns), fits, len(batches), batches
    )


def cumulants(likelihood: str, eta: Floats, counts: Floats, deaths: Floats | None = None) -> Floats:
    """Σ count·cumulant(η) for each fit. ``eta`` is (fits, outputs, rows), and all the rows are padded."""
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


def rough_cumulants(
    likelihood: str, basis: DesignMatrix, coefficients: Floats, counts: Floats, offset: Floats | None
) -> Floats:
    """``cumulants`` on the rows of ``basis``, with η in single precision."""
    (fits, outputs, columns), rows = coefficients.shape, padded(basis.rows)
    if (
        columns != basis.columns
        or counts.size != rows
        or (offset is not None and offset.size != outputs * rows)
    ):
        raise ValueError("The coefficients, the counts and the offset do not fit the design.")
    out, pitch = np.zeros(fits), max(_CACHED_CELLS // (PANEL * columns), 1) * PANEL
    eta, mean = carved(outputs * pitch, (outputs + 2) * pitch)
    sample = layout.Sample(LIKELIHOODS.index(likelihood), outputs, pitch, counts, counts, mean)
    added = (NO_NUMBERS, False) if offset is None else (offset, True)
    run(
        layout.RoughCumulants(
            out,
            fits,
            sample,
            eta,
            basis.rows,
            columns,
            basis.panels,
            np.ascontiguousarray(coefficients),
            *added,
        )
    )
    return out


def _lists(growth: layout.Growth) -> layout.Lists:
    rows, kept, *rest = carved(*[max(growth.width, *(batch.entries for batch in growth.batches)) + LANES] * 4)
    return layout.Lists(rows.view(np.int64), kept.view(np.int64), *rest)


def moments(stages: Sequence[Samples], response: Floats) -> Floats:
    """Xᵀy after each stage: (stages, fits, outputs, columns)."""
    growth = growth_of(stages)
    if response.shape[1] != growth.rows:
        raise ValueError(f"The response has {response.shape[1]:,} rows, and the design {growth.rows:,}.")
    out = zeros(growth.stages, growth.fits, len(response), growth.width)
    run(layout.Moments(out, growth, np.ascontiguousarray(response, float), len(response), _lists(growth)))
    return out[..., : growth.columns].copy()


def _squares(sums: Floats, stages: Sequence[Samples]) -> layout.Squares:
    growth = growth_of(stages)
    result = zeros(growth.fits, growth.width, growth.width)
    result[:, : sums.shape[-1], : sums.shape[-1]] = sums
    return layout.Squares(result, growth, _lists(growth))


def add_squares(sums: Floats, samples: Samples) -> Floats:
    """Each sample's XᵀX, with ``sums`` added to its first rows and columns."""
    run(call := _squares(sums, [samples]))
    return call.sums[:, : samples.basis.columns, : samples.basis.columns]


def regressions(sums: Floats, stages: Sequence[Samples]) -> Floats:
    """Of the last column on the others, from ``sums`` and each stage so far: (stages, fits, columns − 1)."""
    squares = _squares(sums, stages)
    growth, width = squares.growth, squares.growth.width
    out = zeros(growth.stages, growth.fits, width)
    run(layout.Regressions(out, squares, *carved(width * width, 11 * width)))
    return out[..., : growth.columns - 1].copy()
