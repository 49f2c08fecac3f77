"""Fits kept from earlier runs, so that another question about one design does not start from nothing.

A kept fit is the very one that a new run would make, so no number depends on what is kept.
"""

import hashlib
import threading
from collections.abc import Hashable, Mapping

import numpy as np

from sss_core.arrays import Floats
from sss_core.design.matrix import Design

CachedFits = Mapping[tuple[int, int], Mapping[str, Floats]]
"""By a block and a number that names one of its steps: arrays by name."""

_USUAL_BYTES = 150 * 2**20


def fingerprint(design: Design) -> str:
    """Of all that a fit reads from it."""
    digest = hashlib.sha256(
        repr((design.family.name, design.x.shape, design.terms, design.units.rows)).encode()
    )
    time = design.time if "time" in design.roles else None
    gaps = design.selection.features.isna().to_numpy()
    for part in (design.x, design.y, design.offset, design.frequencies, design.units.unit_of_row, time, gaps):
        digest.update(b"none" if part is None else np.ascontiguousarray(part).data)
    return digest.hexdigest()


def _bytes(arrays: Mapping[str, Floats]) -> int:
    return sum(array.nbytes for array in arrays.values())


class FitCache:
    """A shelf for each task. Past ``most_bytes``, the shelf that was used longest ago goes."""

    def __init__(self, most_bytes: int = _USUAL_BYTES) -> None:
        self._most, self._lock = most_bytes, threading.Lock()
        self._shelves: dict[Hashable, dict[tuple[int, int], Mapping[str, Floats]]] = {}
        self.bytes = 0

    def recall(self, task: Hashable) -> CachedFits:
        with self._lock:
            self._shelves[task] = self._shelves.pop(task, {})
            return dict(self._shelves[task])

    def keep(self, task: Hashable, made: CachedFits) -> None:
        with self._lock:
            shelf = self._shelves[task] = self._shelves.pop(task, {})
            for step, arrays in made.items():
                whole = {**shelf.get(step, {}), **arrays}
                more = _bytes(whole) - _bytes(shelf.get(step, {}))
                while self.bytes + more > self._most and len(self._shelves) > 1:
                    self.bytes -= sum(map(_bytes, self._shelves.pop(next(iter(self._shelves))).values()))
                if self.bytes + more <= self._most:
                    shelf[step], self.bytes = whole, self.bytes + more
