"""Cache fits between runs, so that another question about the same design need not refit everything.

A cached fit is the very one that a new run would make, so no result depends on what is in the cache. A task
is one model's fitting on one design, under a key that the caller makes. A block is a batch of its replicates,
and a round is a list of sample sizes that are fitted together.
"""

import hashlib
import threading
from collections.abc import Hashable, Mapping

import numpy as np

from sss_core.arrays import Floats
from sss_core.design.matrix import Design

CachedFits = Mapping[tuple[int, int], Mapping[str, Floats]]
"""Named arrays, keyed by a block of replicates and a step, which is a size or the hash of a round."""

_DEFAULT_BYTES = 150 * 2**20
"""The default limit on a cache's memory. Set by judgement."""


def fingerprint(design: Design) -> str:
    """Return a hash of everything in the design that a fit depends on."""
    layout = design.family.name, design.x.shape, design.terms, design.units.rows
    digest = hashlib.sha256(repr(layout).encode())
    time = design.time if "time" in design.roles else None
    gaps = design.selection.features.isna().to_numpy()
    for part in (design.x, design.y, design.offset, design.frequencies, design.units.unit_of_row, time, gaps):
        digest.update(b"none" if part is None else np.ascontiguousarray(part).data)
    return digest.hexdigest()


def _bytes(arrays: Mapping[str, Floats]) -> int:
    return sum(array.nbytes for array in arrays.values())


class FitCache:
    """A thread-safe cache of fits, kept separately for each task.

    When it would exceed ``most_bytes``, the fits of the task that was used longest ago are dropped.
    """

    def __init__(self, most_bytes: int = _DEFAULT_BYTES) -> None:
        self._max_bytes, self._lock = most_bytes, threading.Lock()
        self._fits_by_task: dict[Hashable, dict[tuple[int, int], Mapping[str, Floats]]] = {}
        self.bytes = 0

    def recall(self, task: Hashable) -> CachedFits:
        """Return the fits that are cached under the key ``task``, and mark it as the most recently used."""
        with self._lock:
            self._fits_by_task[task] = self._fits_by_task.pop(task, {})
            return dict(self._fits_by_task[task])

    def keep(self, task: Hashable, new_fits: CachedFits) -> None:
        """Add fits under the key ``task``, evicting other tasks for room, or losing any that cannot fit."""
        with self._lock:
            cached = self._fits_by_task[task] = self._fits_by_task.pop(task, {})
            for step, arrays in new_fits.items():
                merged = {**cached.get(step, {}), **arrays}
                added_bytes = _bytes(merged) - _bytes(cached.get(step, {}))
                while self.bytes + added_bytes > self._max_bytes and len(self._fits_by_task) > 1:
                    oldest = next(iter(self._fits_by_task))  # Each use moves a task to the dict's end.
                    self.bytes -= sum(map(_bytes, self._fits_by_task.pop(oldest).values()))
                if self.bytes + added_bytes <= self._max_bytes:
                    cached[step], self.bytes = merged, self.bytes + added_bytes
