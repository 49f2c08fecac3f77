"""Provisional curves from the first replicates of a run, to show while it goes on.

A replicate is one random sample at each size. The sizes are fitted in rounds, and each round's replicates in
blocks. These curves give no sample size and no standard error. The timings here were set by judgement, and
change no result.
"""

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
"""The wait before the first curves, so that a quick run shows only its final ones."""
_LONGEST_PAUSE = 8.0
"""The cap, in seconds, on a pause that is otherwise as long as the run so far.

Pauses grow because the curves move less and less, and drawing them is slow.
"""
_RESTING = 10
"""The least pause, as a multiple of the time that the last update took, so that updates cost little."""
_FEWEST_REPLICATES = 2
"""The fewest replicates from which to compute curves, as a variance needs two."""


@dataclass(frozen=True)
class ProvisionalCurves:
    """The curves so far of a run on a pilot of ``rows`` rows."""

    rows: int
    curves: Mapping[str, Curve]
    """Each method's curve, by the method's name."""
    share: float
    """The share of the run's replicates on which the curves rest."""


ShowCurves = Callable[[ProvisionalCurves], None]
"""A function that displays provisional curves."""


@dataclass
class ProvisionalReporter:
    """A timer that computes the curves so far, now and then, and passes them to ``show``."""

    show: ShowCurves
    rows: int
    """The number of rows in the pilot."""
    replicates: int
    """The number of replicates in the whole run."""
    due: float = field(default_factory=lambda: time.monotonic() + FIRST_SECONDS)
    """The time of the next update, by ``time.monotonic``."""
    started: float = field(default_factory=time.monotonic)

    def update(
        self,
        criteria: Mapping[str, Criterion],
        earlier: Replicates,
        current_round: Round,
        blocks: list[BlockResult],
    ) -> None:
        """Show the curves if an update is due, and set the time of the next.

        ``earlier`` holds every replicate at the sizes of earlier rounds. ``blocks`` holds the replicates
        finished so far at the sizes of ``current_round``, and only those replicates are used. A curve leaves
        out the sizes where it cannot be drawn, and is itself left out if it fails or has under two points.
        """
        begun, count = time.monotonic(), sum(len(block.values[FAILED]) for block in blocks)
        if begun < self.due or count < _FEWEST_REPLICATES:
            return
        values = {key: all_values[:count] for key, all_values in earlier.values.items()}
        so_far = Replicates(earlier.fitted, current_round.shown, values, dict(earlier.errors))
        so_far.extend(current_round.fitted, concatenate_blocks(blocks))
        curves = {}
        for name, criterion in criteria.items():
            # A few resamples may be too few for a method. The whole run will say if it fails.
            with suppress(NoAnswer, LookupError, ValueError, ArithmeticError), np.errstate(all="ignore"):
                # One row of unit weights gives the curve itself, with no bootstrap of its error.
                line = criterion.reduce(so_far, np.ones((1, count)))[0]
                is_drawable = np.isfinite(line) & (line > 0 if criterion.logarithmic else True)
                if is_drawable.sum() > 1:
                    sizes, line = current_round.shown[is_drawable], line[is_drawable]
                    # The zeros stand for the standard errors, which are not computed.
                    curves[name] = Curve(sizes, line, 0 * line, criterion.rising, criterion.logarithmic)
        if curves:
            self.show(ProvisionalCurves(self.rows, curves, count / self.replicates))
        self.due = time.monotonic() + max(
            min(begun - self.started, _LONGEST_PAUSE), _RESTING * (time.monotonic() - begun)
        )
