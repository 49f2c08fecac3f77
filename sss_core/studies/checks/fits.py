"""Find faults in the fits to the resamples of the pilot (the data in hand).

A replicate is one resample at each size. ``values[FAILED]`` flags the bad fits, with shape (replicates,
sizes), and ``fitted`` lists the sizes in rising order.
"""

from sss_core.methods.forecast.held_out import is_near_peak
from sss_core.notes import count
from sss_core.resampling.holdout import training_pool_rows
from sss_core.resampling.replicates import Replicates
from sss_core.resampling.tasks import FAILED
from sss_core.studies.checks.evidence import Evidence
from sss_core.studies.checks.spec import Findings


def unconverged(replicates: Replicates) -> Findings:
    """Find the GLM's fits that stopped short of converging, and the largest size at which one did."""
    is_unconverged = replicates.values[FAILED]
    if is_unconverged.any():
        largest = replicates.fitted[is_unconverged.any(axis=0)][-1]
        yield {"fits": count(int(is_unconverged.sum()), "fit"), "largest": largest}


def failed(replicates: Replicates) -> Findings:
    """Find the pairs of fits of a scikit-learn model that failed, and give the error that was recorded."""
    has_failed = replicates.values[FAILED]
    if has_failed.any():
        yield {"failed": int(has_failed.sum()), "pairs": has_failed.size, "error": replicates.errors["fit"]}


def few_rows_for_columns(evidence: Evidence) -> Findings:
    """Find a scikit-learn model that trains on so few rows for its columns that its error may be near a peak.

    A linear model's error peaks where the rows equal the columns (double descent), so the learning curve near
    that size says little of larger ones.
    """
    settings, design = evidence.settings, evidence.design
    if not settings.is_glm and is_near_peak(evidence.context, rows := training_pool_rows(design.units)):
        yield {"columns": len(design.terms), "rows": rows}
