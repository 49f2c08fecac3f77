"""Rough curves from the first resamples of a run, to show while it goes on. They carry no m*."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from sss_core.methods.curves import Curve
from sss_core.methods.spec import Criterion, NoAnswer
from sss_core.resampling.grid import Round
from sss_core.resampling.replicates import Replicates
from sss_core.resampling.tasks import FAILED, BlockResult, concatenate_blocks

FIRST_SECONDS = 1.5
_LONGEST_PAUSE = 8.0
"""Up to this, a pause is as long as the run so far: the curves move less, and drawing them is slow."""
_RESTING = 10
"""Times as long as the last sketch took, so that sketching never slows a run much."""
_FEWEST_REPLICATES = 2


@dataclass(frozen=True)
class ProvisionalCurves:
    rows: int
    curves: Mapping[str, Curve]
    """By method."""
    share: float
    """Of the resamples, which these rest on."""


Show = Callable[[ProvisionalCurves], None]


@dataclass
class ProvisionalReporter:
    """Tells ``show`` of the curves so far, now and then."""

    show: Show
    rows: int
    replicates: int
    due: float = field(default_factory=lambda: time.monotonic() + FIRST_SECONDS)
    started: float = field(default_factory=time.monotonic)

    def update(
        self, criteria: Mapping[str, Criterion], earlier: Replicates, now: Round, blocks: list[BlockResult]
    ) -> None:
        begun, count = time.monotonic(), sum(len(block.values[FAILED]) for block in blocks)
        if begun < self.due or count < _FEWEST_REPLICATES:
            return
        values = {key: whole[:count] for key, whole in earlier.values.items()}
        so_far = Replicates(earlier.fitted, now.shown, values, dict(earlier.errors))
        so_far.extend(now.fitted, concatenate_blocks(blocks))
        curves = {}
        for name, criterion in criteria.items():
            # A few resamples may be too few for a method. The whole run will say if it fails.
            with suppress(NoAnswer, LookupError, ValueError, ArithmeticError), np.errstate(all="ignore"):
                line = criterion.reduce(so_far, np.ones((1, count)))[0]
                known = np.isfinite(line) & (line > 0 if criterion.logarithmic else True)
                if known.sum() > 1:
                    curves[name] = Curve(
                        now.shown[known],
                        line[known],
                        0 * line[known],
                        criterion.rising,
                        criterion.logarithmic,
                    )
        if curves:
            self.show(ProvisionalCurves(self.rows, curves, count / self.replicates))
        self.due = time.monotonic() + max(
            min(begun - self.started, _LONGEST_PAUSE), _RESTING * (time.monotonic() - begun)
        )
