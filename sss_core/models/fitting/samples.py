"""A batch of samples from one design matrix, and the products that a fit takes over them.

The matrix holds the rows of the pilot, which is the data in hand. A small sample is held as a list of its
rows. A large one is held as a count for each of the pilot's rows, so its cost stops growing with its size and
the whole batch shares one matrix product. An entry is a row with its count, and ``basis`` is the matrix that
the rows come from. In shapes, "fits" is the number of samples, and "outputs" that of linear predictors: one,
or one for each class but the first.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from sss_core.arrays import Flags, Floats, Integers
from sss_core.kernels.calls import with_padding
from sss_core.kernels.layout import PANEL

_PAIR_TABLE_CELLS = 8_000_000
"""The most products of pairs of columns that are stored (64 MB). It was set by judgement, to bound memory."""
LISTED_SHARE = 0.2
"""Up to this share of the pilot's rows, a list is faster than counts. It was set by judgement."""


class DesignMatrix:
    """A design matrix (rows, columns), with the layouts that make products over it fast."""

    def __init__(self, x: Floats) -> None:
        self.x = np.ascontiguousarray(x)
        self.rows, self.columns = x.shape

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker rebuilds the layouts faster than it could receive them.
        return DesignMatrix, (self.x,)

    @cached_property
    def transposed(self) -> Floats:
        """The transpose (columns, rows), contiguous in memory."""
        return np.ascontiguousarray(self.x.T)

    @cached_property
    def padded(self) -> Floats:
        """The matrix with zero columns added to fill whole vectors, as the compiled code reads it."""
        return with_padding(self.x)

    @cached_property
    def padded_columns(self) -> Floats:
        """The transpose (columns, rows), with zeros added after the last row in the same way."""
        return with_padding(self.x.T)

    @cached_property
    def panels(self) -> Floats:
        """The matrix in single precision, cut into transposed panels of rows: (panels, columns, PANEL)."""
        rows = np.pad(self.x, [(0, -self.rows % PANEL), (0, 0)]).astype(np.float32)
        return with_padding(rows.reshape(-1, PANEL, self.columns).swapaxes(1, 2))

    @cached_property
    def single(self) -> "DesignMatrix":
        """The same matrix in single precision."""
        return DesignMatrix(self.x.astype(np.float32))

    @cached_property
    def _pairs(self) -> tuple[Floats, Integers] | None:
        """The products of all pairs of columns (rows, pairs), and the pair of each cell (columns, columns).

        It is None if the products would take too much memory.
        """
        first, second = np.triu_indices(self.columns)
        if self.rows * len(first) > _PAIR_TABLE_CELLS:
            return None
        pair_index = np.empty((self.columns, self.columns), np.intp)
        pair_index[first, second] = pair_index[second, first] = np.arange(len(first))
        return np.ascontiguousarray(self.x[:, first] * self.x[:, second]), pair_index

    def linear(self, coefficients: Floats) -> Floats:
        """Return η = Xw (fits, outputs, rows) for ``coefficients`` (fits, outputs, columns)."""
        flat = coefficients.reshape(-1, self.columns).astype(self.x.dtype, copy=False) @ self.transposed
        return flat.reshape(*coefficients.shape[:-1], self.rows)

    def cross(self, weights: Floats) -> Floats:
        """Return XᵀWX (..., columns, columns) for each diagonal W in ``weights`` (..., rows)."""
        flat = weights.reshape(-1, self.rows)
        if len(flat) > 2 and self._pairs is not None:  # The table of pairs repays only several matrices.
            products, pair_index = self._pairs
            result = (flat @ products).take(pair_index, axis=1)
        else:
            result = np.stack([(self.transposed * row) @ self.x for row in flat])
        return result.reshape(*weights.shape[:-1], self.columns, self.columns)


@dataclass(frozen=True)
class CountedSamples:
    """Samples held as how often each contains each of the pilot's rows: ``counts`` is (fits, rows)."""

    basis: DesignMatrix
    counts: Floats

    @classmethod
    def whole(cls, basis: DesignMatrix) -> Self:
        """Return a batch of one sample that holds every row once."""
        return cls(basis, np.ones((1, basis.rows), basis.x.dtype))

    @property
    def x(self) -> Floats:
        """The entries' rows of the design, which all the samples share: (1, rows, columns)."""
        return self.basis.x[None]

    @property
    def entries(self) -> tuple[Integers, Floats]:
        """Each entry's row index and count, as (fits, entries), or (1, entries) if all fits share them."""
        return np.arange(self.basis.rows)[None], self.counts

    def linear(self, coefficients: Floats) -> Floats:
        """Return η = Xw for each sample's entries: (fits, outputs, entries)."""
        return self.basis.linear(coefficients)

    def pick(self, values: Floats) -> Floats:
        """Line the pilot's ``values`` (outputs, rows) up with the entries: (1 or fits, outputs, entries)."""
        return values[None]

    def weigh(self, values: Floats) -> Floats:
        """Multiply ``values`` (fits, outputs, entries) by each entry's count."""
        return values * self.counts[:, None]

    def total(self, values: Floats) -> Floats:
        """Return the sum of ``values`` (fits, entries) over each sample, weighted by the counts."""
        return (values * self.counts).sum(axis=1, dtype=np.float64)

    def project(self, weighed: Floats) -> Floats:
        """Return Xᵀv (fits, outputs, columns) for values v that have been through ``weigh``."""
        return (weighed.reshape(-1, self.basis.rows) @ self.basis.x).reshape(*weighed.shape[:2], -1)

    def cross(self, weighed: Floats) -> Floats:
        """Return XᵀWX (fits, outputs, columns, columns) for weights that have been through ``weigh``."""
        return self.basis.cross(weighed)

    def gram(self) -> Floats:
        """Return each sample's XᵀX: (fits, columns, columns)."""
        return self.basis.cross(self.counts)

    def take(self, fits: Integers | Flags) -> "CountedSamples":
        """Return the samples that ``fits`` selects."""
        return CountedSamples(self.basis, self.counts[fits])

    def on(self, basis: DesignMatrix) -> "CountedSamples":
        """Return the same samples of another matrix that has the same rows."""
        return CountedSamples(basis, self.counts.astype(basis.x.dtype, copy=False))

    def compact(self) -> "Samples":
        """Return the samples as lists in the pilot's order if each holds few rows, and otherwise as they are.

        "Few" is at most ``LISTED_SHARE`` of the pilot's rows, without repeats. Shorter lists are filled up
        with rows whose count is zero.
        """
        most_distinct = int(np.count_nonzero(self.counts, axis=1).max())
        if most_distinct > LISTED_SHARE * self.basis.rows:
            return self
        indices = np.sort(np.argsort(self.counts == 0, axis=1, kind="stable")[:, :most_distinct], axis=1)
        return ListedSamples(self.basis, indices, np.take_along_axis(self.counts, indices, axis=1))


@dataclass(frozen=True)
class ListedSamples:
    """Samples held as lists of the pilot's rows: ``indices`` is (fits, entries)."""

    basis: DesignMatrix
    indices: Integers
    counts: Floats | None = None
    """How many times each entry counts (fits, entries), or None if each counts once."""

    @cached_property
    def x(self) -> Floats:
        """Each sample's rows of the design: (fits, entries, columns)."""
        return self.basis.x.take(self.indices, axis=0)

    @property
    def entries(self) -> tuple[Integers, Floats]:
        """Each entry's row index (fits, entries) and count, which is one shared line of ones by default."""
        return self.indices, np.ones((1, self.indices.shape[1])) if self.counts is None else self.counts

    def linear(self, coefficients: Floats) -> Floats:
        """Return η = Xw for each sample's entries: (fits, outputs, entries)."""
        return coefficients.astype(self.x.dtype, copy=False) @ self.x.transpose(0, 2, 1)

    def pick(self, values: Floats) -> Floats:
        """Line the pilot's ``values`` (outputs, rows) up with the entries: (fits, outputs, entries)."""
        return values.take(self.indices, axis=1).transpose(1, 0, 2)

    def weigh(self, values: Floats) -> Floats:
        """Multiply ``values`` (fits, outputs, entries) by each entry's count."""
        return values if self.counts is None else values * self.counts[:, None]

    def total(self, values: Floats) -> Floats:
        """Return the sum of ``values`` (fits, entries) over each sample, weighted by the counts."""
        return self.weigh(values[:, None])[:, 0].sum(axis=1, dtype=np.float64)

    def project(self, weighed: Floats) -> Floats:
        """Return Xᵀv (fits, outputs, columns) for values v that have been through ``weigh``."""
        return weighed @ self.x

    def cross(self, weighed: Floats) -> Floats:
        """Return XᵀWX (fits, outputs, columns, columns) for weights that have been through ``weigh``."""
        return (weighed[..., None] * self.x[:, None]).transpose(0, 1, 3, 2) @ self.x[:, None]

    def gram(self) -> Floats:
        """Return each sample's XᵀX: (fits, columns, columns)."""
        # The copy keeps NumPy from choosing syrk, which is slower than gemm on matrices this small.
        return self.weigh(self.x.copy().transpose(0, 2, 1)) @ self.x

    def take(self, fits: Integers | Flags) -> "ListedSamples":
        """Return the samples that ``fits`` selects."""
        return ListedSamples(
            self.basis, self.indices[fits], None if self.counts is None else self.counts[fits]
        )

    def on(self, basis: DesignMatrix) -> "ListedSamples":
        """Return the same samples of another matrix that has the same rows."""
        return ListedSamples(
            basis, self.indices, None if self.counts is None else self.counts.astype(basis.x.dtype)
        )


Samples = CountedSamples | ListedSamples


def count_rows(indices: Integers, rows: int, weights: Floats | None = None) -> Floats:
    """Return how often each sample holds each of ``rows`` rows: (fits, rows).

    ``indices`` (fits, entries) lists each sample's rows. An entry counts once, or by its ``weights``.
    """
    # A row is coded as fit·rows + index, so that one ``bincount`` serves all the samples.
    shifted = indices + rows * np.arange(len(indices))[:, None]
    return np.bincount(
        shifted.ravel(), np.ones(shifted.size) if weights is None else weights.ravel(), len(indices) * rows
    ).reshape(-1, rows)


def moment(samples: Samples, response: Floats) -> Floats:
    """Return each sample's Xᵀy (fits, outputs, columns), all that a canonical fit needs of the response."""
    return samples.project(samples.weigh(samples.pick(response)))


def join(first: Samples | None, second: Samples) -> Samples:
    """Return the samples that hold the rows of both batches. ``first`` is None for samples with no rows."""
    return second if first is None else total([first, second])


def total(parts: Sequence[Samples]) -> Samples:
    """Return the samples that hold the rows of all the batches: as lists if short, and otherwise counts.

    A listed batch must count each of its entries once.
    """
    basis, lists = parts[0].basis, [part.indices for part in parts if isinstance(part, ListedSamples)]
    if len(parts) == 1:
        return parts[0]
    if len(lists) == len(parts) and sum(indices.shape[1] for indices in lists) <= LISTED_SHARE * basis.rows:
        return ListedSamples(basis, np.concatenate(lists, axis=1))
    counts = counted(parts[0]).counts.copy()
    for part in parts[1:]:
        add_rows(counts, part)
    return CountedSamples(basis, counts)


def add_rows(counts: Floats, gained: Samples) -> None:
    """Add the rows of ``gained`` to ``counts`` (fits, rows), in place. A listed entry counts once."""
    if isinstance(gained, CountedSamples):
        counts += gained.counts
    else:
        flat_indices = gained.indices + gained.basis.rows * np.arange(len(counts))[:, None]
        np.add.at(counts.ravel(), flat_indices.ravel(), counts.dtype.type(1))


def counted(samples: Samples) -> CountedSamples:
    """Return the same samples as a count for each of the pilot's rows."""
    if isinstance(samples, CountedSamples):
        return samples
    return CountedSamples(samples.basis, count_rows(samples.indices, samples.basis.rows, samples.counts))
