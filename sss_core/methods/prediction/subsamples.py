"""The size from which a generalised linear model reaches a score on unseen rows, measured within the pilot.

The curve in ``scores`` follows large-sample theory, which says little of small samples where the classes lie
far apart. Here the model is fitted to parts of the pilot (the data in hand), drawn without replacement, and
scored on the rest. The parts are made of whole units, and a unit is a cluster or else a row.
"""

import math

import numpy as np

from sss_core.methods.metrics import Metric
from sss_core.methods.spec import Context
from sss_core.models.fitting.samples import CountedSamples
from sss_core.overlap import quiet
from sss_core.resampling.draws import block_sizes, generator

_FITS = 60
"""The number of random parts that are fitted at each size. It was set by judgement."""
_STEP = 1.4
"""The ratio of each size tried to the next smaller one. It was set by judgement."""
_LARGEST_SHARE = 0.8
"""The largest share of the pilot that is fitted, since the rest must score the fit.

The value was set by judgement.
"""
_FEWEST_UNITS = 10
"""The fewest units in a part that is tried. It was set by judgement."""


def _held_out_score(context: Context, metric: Metric, unit_count: int) -> float:
    """Return the score of fits to parts of ``unit_count`` units, or −∞ if none of them could be scored.

    Each fit's loss on its held-out rows is set against that of the whole pilot's fit on the same rows, which
    cancels how hard those rows happen to be. The mean of the finite gaps is added to the loss of the pilot's
    fit on the whole pilot, and the sum is turned into a score.
    """
    glm, design = context.glm, context.design
    rng = generator(context.settings.seed, "working")
    first_units = np.arange(design.units.count) < unit_count
    gaps = []
    for fit_count in block_sizes(_FITS, max(glm.basis.rows, design.parameters**2)):
        context.workers.check()
        in_training = rng.permuted(np.tile(first_units, (fit_count, 1)), axis=1)
        training_counts, test_counts = (
            design.units.row_counts(mask.astype(float)) for mask in (in_training, ~in_training)
        )
        with quiet():  # Rows that lack a class have no AUC.
            part_fits = glm.refit(CountedSamples(glm.basis, training_counts), fit_count)
            pilot_fit = np.repeat(glm.coefficients, fit_count, axis=0)
            gaps.append(
                glm.loss(metric.loss, part_fits, test_counts) - glm.loss(metric.loss, pilot_fit, test_counts)
            )
    finite_gaps = (all_gaps := np.concatenate(gaps))[np.isfinite(all_gaps)]
    if not len(finite_gaps):
        return -math.inf
    return float(metric.from_loss(glm.loss(metric.loss, glm.coefficients) + finite_gaps.mean(), design)[0])


def rows_reaching(context: Context, metric: Metric, wanted_score: float) -> int:
    """Return the fewest rows from which the score is at least ``wanted_score``, or all if no part will do.

    The search goes down from the largest part, and stops at the first size that falls short, or that has
    under ``_FEWEST_UNITS`` units or no more than two rows for each column. The metric must be better when
    higher.
    """
    units, columns = context.design.units, context.design.x.shape[1]
    sufficient_units, trial_units = units.count, int(_LARGEST_SHARE * units.count)
    while trial_units >= _FEWEST_UNITS and trial_units * units.mean_size > 2 * columns:
        if _held_out_score(context, metric, trial_units) < wanted_score:
            break
        sufficient_units, trial_units = trial_units, int(trial_units / _STEP)
    return round(sufficient_units * units.mean_size)
