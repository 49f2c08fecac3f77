"""A batch of samples from one design matrix, and the products that a fit takes over them.

A small sample is held as its own rows. A large one is held as a count for each of the pilot's rows, so
its cost stops growing with its size and the whole batch shares one matrix product.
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
LISTED_SHARE = 0.2
"""Below this share of the pilot's rows, a list of rows is faster to compute on than counts."""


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
        return np.ascontiguousarray(self.x.T)

    @cached_property
    def padded(self) -> Floats:
        """As the kernels read it."""
        return with_padding(self.x)

    @cached_property
    def padded_columns(self) -> Floats:
        return with_padding(self.x.T)

    @cached_property
    def panels(self) -> Floats:
        """In single precision, column by column within each panel of rows."""
        rows = np.pad(self.x, [(0, -self.rows % PANEL), (0, 0)]).astype(np.float32)
        return with_padding(rows.reshape(-1, PANEL, self.columns).swapaxes(1, 2))

    @cached_property
    def single(self) -> "DesignMatrix":
        """The same matrix in single precision."""
        return DesignMatrix(self.x.astype(np.float32))

    @cached_property
    def _pairs(self) -> tuple[Floats, Integers] | None:
        """Every product of two columns, and where each cell of a symmetric matrix stands among them."""
        first, second = np.triu_indices(self.columns)
        if self.rows * len(first) > _PAIR_TABLE_CELLS:
            return None
        place = np.empty((self.columns, self.columns), np.intp)
        place[first, second] = place[second, first] = np.arange(len(first))
        return np.ascontiguousarray(self.x[:, first] * self.x[:, second]), place

    def linear(self, coefficients: Floats) -> Floats:
        """(fits, outputs, columns) to η on every row: (fits, outputs, rows)."""
        flat = coefficients.reshape(-1, self.columns).astype(self.x.dtype, copy=False) @ self.transposed
        return flat.reshape(*coefficients.shape[:-1], self.rows)

    def cross(self, weights: Floats) -> Floats:
        """(..., rows) to XᵀWX: (..., columns, columns)."""
        flat = weights.reshape(-1, self.rows)
        if len(flat) > 2 and self._pairs is not None:
            products, place = self._pairs
            result = (flat @ products).take(place, axis=1)
        else:
            result = np.stack([(self.transposed * row) @ self.x for row in flat])
        return result.reshape(*weights.shape[:-1], self.columns, self.columns)


@dataclass(frozen=True)
class CountedSamples:
    """Samples as the number of times each holds each of the pilot's rows: ``counts`` is (fits, rows)."""

    basis: DesignMatrix
    counts: Floats

    @classmethod
    def whole(cls, basis: DesignMatrix) -> Self:
        return cls(basis, np.ones((1, basis.rows), basis.x.dtype))

    @property
    def x(self) -> Floats:
        return self.basis.x[None]

    @property
    def entries(self) -> tuple[Integers, Floats]:
        """Each entry's row and its count, as (fits, entries), or (1, entries) where all fits share them."""
        return np.arange(self.basis.rows)[None], self.counts

    def linear(self, coefficients: Floats) -> Floats:
        return self.basis.linear(coefficients)

    def pick(self, values: Floats) -> Floats:
        """The pilot's (outputs, rows) lined up with the samples' rows."""
        return values[None]

    def weigh(self, values: Floats) -> Floats:
        return values * self.counts[:, None]

    def total(self, values: Floats) -> Floats:
        """(fits, rows) to its sum over each sample."""
        return (values * self.counts).sum(axis=1, dtype=np.float64)

    def project(self, weighed: Floats) -> Floats:
        """(fits, outputs, rows) to Xᵀ times it: (fits, outputs, columns)."""
        return (weighed.reshape(-1, self.basis.rows) @ self.basis.x).reshape(*weighed.shape[:2], -1)

    def cross(self, weighed: Floats) -> Floats:
        return self.basis.cross(weighed)

    def gram(self) -> Floats:
        return self.basis.cross(self.counts)

    def take(self, fits: Integers | Flags) -> "CountedSamples":
        return CountedSamples(self.basis, self.counts[fits])

    def on(self, basis: DesignMatrix) -> "CountedSamples":
        """The same samples of another matrix with the same rows."""
        return CountedSamples(basis, self.counts.astype(basis.x.dtype, copy=False))

    def compact(self) -> "Samples":
        """Where each sample holds few of the rows, a list of those, in the pilot's order."""
        most = int(np.count_nonzero(self.counts, axis=1).max())
        if most > LISTED_SHARE * self.basis.rows:
            return self
        indices = np.sort(np.argsort(self.counts == 0, axis=1, kind="stable")[:, :most], axis=1)
        return ListedSamples(self.basis, indices, np.take_along_axis(self.counts, indices, axis=1))


@dataclass(frozen=True)
class ListedSamples:
    """Samples as lists of the pilot's rows: ``indices`` is (fits, size). Methods as in ``Counted``."""

    basis: DesignMatrix
    indices: Integers
    counts: Floats | None = None
    """How many times each entry counts, if not once."""

    @cached_property
    def x(self) -> Floats:
        return self.basis.x.take(self.indices, axis=0)

    @property
    def entries(self) -> tuple[Integers, Floats]:
        return self.indices, np.ones((1, self.indices.shape[1])) if self.counts is None else self.counts

    def linear(self, coefficients: Floats) -> Floats:
        return coefficients.astype(self.x.dtype, copy=False) @ self.x.transpose(0, 2, 1)

    def pick(self, values: Floats) -> Floats:
        return values.take(self.indices, axis=1).transpose(1, 0, 2)

    def weigh(self, values: Floats) -> Floats:
        return values if self.counts is None else values * self.counts[:, None]

    def total(self, values: Floats) -> Floats:
        return self.weigh(values[:, None])[:, 0].sum(axis=1, dtype=np.float64)

    def project(self, weighed: Floats) -> Floats:
        return weighed @ self.x

    def cross(self, weighed: Floats) -> Floats:
        return (weighed[..., None] * self.x[:, None]).transpose(0, 1, 3, 2) @ self.x[:, None]

    def gram(self) -> Floats:
        # The copy keeps NumPy from choosing syrk, which is slower than gemm on matrices this small.
        return self.weigh(self.x.copy().transpose(0, 2, 1)) @ self.x

    def take(self, fits: Integers | Flags) -> "ListedSamples":
        return ListedSamples(
            self.basis, self.indices[fits], None if self.counts is None else self.counts[fits]
        )

    def on(self, basis: DesignMatrix) -> "ListedSamples":
        return ListedSamples(
            basis, self.indices, None if self.counts is None else self.counts.astype(basis.x.dtype)
        )


Samples = CountedSamples | ListedSamples


def count_rows(indices: Integers, rows: int, times: Floats | None = None) -> Floats:
    """(fits, size) row numbers, each counted once or so many ``times``, to (fits, rows) counts."""
    shifted = indices + rows * np.arange(len(indices))[:, None]
    return np.bincount(
        shifted.ravel(), np.ones(shifted.size) if times is None else times.ravel(), len(indices) * rows
    ).reshape(-1, rows)


def moment(samples: Samples, response: Floats) -> Floats:
    """Xᵀy of each sample, (fits, outputs, columns): all that a canonical fit needs from the response."""
    return samples.project(samples.weigh(samples.pick(response)))


def join(first: Samples | None, second: Samples) -> Samples:
    """The samples that hold the rows of both."""
    return second if first is None else total([first, second])


def total(parts: Sequence[Samples]) -> Samples:
    """The samples that hold the rows of all."""
    basis, lists = parts[0].basis, [part.indices for part in parts if isinstance(part, ListedSamples)]
    if len(parts) == 1:
        return parts[0]
    if len(lists) == len(parts) and sum(one.shape[1] for one in lists) <= LISTED_SHARE * basis.rows:
        return ListedSamples(basis, np.concatenate(lists, axis=1))
    counts = counted(parts[0]).counts.copy()
    for part in parts[1:]:
        add_rows(counts, part)
    return CountedSamples(basis, counts)


def add_rows(counts: Floats, gained: Samples) -> None:
    """Into ``counts`` (fits, rows), in place."""
    if isinstance(gained, CountedSamples):
        counts += gained.counts
    else:
        places = gained.indices + gained.basis.rows * np.arange(len(counts))[:, None]
        np.add.at(counts.ravel(), places.ravel(), counts.dtype.type(1))


def counted(samples: Samples) -> CountedSamples:
    if isinstance(samples, CountedSamples):
        return samples
    return CountedSamples(samples.basis, count_rows(samples.indices, samples.basis.rows, samples.counts))
