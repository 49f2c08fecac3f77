"""Work that splits into blocks, whatever the model and wherever the blocks run."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from sss_core.arrays import Floats
from sss_core.resampling.memory import CachedFits

FAILED = "failed"
"""The key of the values that say which fits gave no result."""


class Checkpoint(Protocol):
    def __call__(self, fits: int = 0) -> None:
        """Report finished fits; raises ``Cancelled`` once the run is cancelled."""


@dataclass
class BlockResult:
    """One block's work: ``values`` are (replicates, sizes, ...), and ``errors`` explain absent ones."""

    values: dict[str, Floats]
    errors: dict[str, str] = field(default_factory=dict)
    carry: Any = None
    """What the same block needs in order to go on to larger sizes."""
    to_cache: CachedFits = field(default_factory=dict)
    """What is worth keeping for another run, if the task was asked for that."""


def concatenate_blocks(outcomes: Sequence[BlockResult]) -> BlockResult:
    """The values of several blocks, one after the other."""
    errors = {key: text for outcome in outcomes for key, text in outcome.errors.items()}
    keys = [key for key in outcomes[0].values if key not in errors]
    return BlockResult({key: np.concatenate([part.values[key] for part in outcomes]) for key in keys}, errors)


class Task(Protocol):
    """Work that splits into blocks, each a pure function of its arguments."""

    @property
    def blocks(self) -> Sequence[int]:
        """The number of replicates in each block."""

    def run(
        self, block: int, done: Sequence[int], sizes: Sequence[int], carry: Any, checkpoint: Checkpoint
    ) -> BlockResult:
        """Evaluate ``sizes``, which follow the sizes ``done`` that left ``carry``."""
