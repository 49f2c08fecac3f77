"""Define the interface of work that splits into blocks, whatever the model and wherever it runs.

A replicate is one simulated sample, followed as it grows through the sizes. A block is a batch of replicates
that one worker computes together. A round is a list of sizes that every block is taken through before any
goes further.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from sss_core.arrays import Floats
from sss_core.resampling.memory import CachedFits

FAILED = "failed"
"""The key in ``BlockResult.values`` of the flags that mark fits which failed or did not converge."""


class Checkpoint(Protocol):
    """A callback by which running work reports progress and learns that it has been cancelled."""

    def __call__(self, fits: int = 0) -> None:
        """Report that ``fits`` more fits have finished, and raise ``Cancelled`` if the run is cancelled."""


@dataclass
class BlockResult:
    """The statistics that a block of replicates gave at some sizes."""

    values: dict[str, Floats]
    """Each statistic's values, by its key: (replicates, sizes, ...)."""
    errors: dict[str, str] = field(default_factory=dict)
    """The error messages that explain absent values, by key."""
    carry: Any = None
    """The state that the block needs in order to go on to larger sizes, such as its last coefficients."""
    to_cache: CachedFits = field(default_factory=dict)
    """The fits that are worth keeping for another run. It is empty unless the task has a cache."""


def concatenate_blocks(block_results: Sequence[BlockResult]) -> BlockResult:
    """Join several blocks' values along the replicates, leaving out any statistic that failed in one."""
    errors = {key: text for block_result in block_results for key, text in block_result.errors.items()}
    keys = [key for key in block_results[0].values if key not in errors]
    return BlockResult(
        {key: np.concatenate([part.values[key] for part in block_results]) for key in keys}, errors
    )


class Task(Protocol):
    """Work that splits into blocks, each a pure function of its arguments."""

    @property
    def blocks(self) -> Sequence[int]:
        """The number of replicates in each block."""

    def run(
        self, block: int, done: Sequence[int], sizes: Sequence[int], carry: Any, checkpoint: Checkpoint
    ) -> BlockResult:
        """Evaluate one block at ``sizes``, which follow the sizes ``done`` in earlier rounds.

        ``carry`` is the ``BlockResult.carry`` of this block's last round, or None in the first.
        """
