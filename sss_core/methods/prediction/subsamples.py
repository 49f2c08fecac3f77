"""The size from which a GLM reaches a score on rows that it has not seen, measured inside the pilot.

The curve in ``scoring`` follows large-sample theory, which says little of small samples where the classes lie
far apart. Here the model is fitted to parts of the pilot, drawn without replacement, and scored on the rest.
"""

import math

import numpy as np

from sss_core.methods.metrics import Metric
from sss_core.methods.spec import Context
from sss_core.models.fitting.samples import CountedSamples
from sss_core.overlap import quiet
from sss_core.resampling.draws import block_sizes, generator

_FITS = 60
_STEP = 1.4
_LARGEST_SHARE = 0.8
"""Of the pilot. The rest must score the fit."""
_FEWEST_UNITS = 10


def _held_out_score(context: Context, metric: Metric, units: int) -> float:
    """The mean over samples. Each is set against the pilot's own fit on its rows, to cancel their luck."""
    glm, design, source = context.glm, context.design, generator(context.settings.seed, "working")
    gaps = []
    for fits in block_sizes(_FITS, max(glm.basis.rows, design.parameters**2)):
        context.workers.check()
        drawn = source.permuted(np.tile(np.arange(design.units.count) < units, (fits, 1)), axis=1)
        seen, unseen = (design.units.row_counts(one.astype(float)) for one in (drawn, ~drawn))
        with quiet():  # Rows that lack a class have no AUC.
            fitted, own = (
                glm.refit(CountedSamples(glm.basis, seen), fits),
                np.repeat(glm.coefficients, fits, axis=0),
            )
            gaps.append(glm.loss(metric.loss, fitted, unseen) - glm.loss(metric.loss, own, unseen))
    known = (every := np.concatenate(gaps))[np.isfinite(every)]
    if not len(known):
        return -math.inf
    return float(metric.from_loss(glm.loss(metric.loss, glm.coefficients) + known.mean(), design)[0])


def rows_reaching(context: Context, metric: Metric, level: float) -> int:
    """The smallest size from which the score is at least ``level``, or the pilot's if no part will do."""
    units, columns = context.design.units, context.design.x.shape[1]
    enough, trial = units.count, int(_LARGEST_SHARE * units.count)
    while trial >= _FEWEST_UNITS and trial * units.mean_size > 2 * columns:
        if _held_out_score(context, metric, trial) < level:
            break
        enough, trial = trial, int(trial / _STEP)
    return round(enough * units.mean_size)
