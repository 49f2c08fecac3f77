"""Evidence in the resamples' fits."""

from sss_core.methods.forecast.held_out import is_near_peak
from sss_core.notes import count
from sss_core.resampling.holdout import training_pool_rows
from sss_core.resampling.replicates import Replicates
from sss_core.resampling.tasks import FAILED
from sss_core.studies.checks.evidence import Evidence
from sss_core.studies.checks.spec import Findings


def unconverged(replicates: Replicates) -> Findings:
    failed = replicates.values[FAILED]
    if failed.any():
        yield {"fits": count(int(failed.sum()), "fit"), "largest": replicates.fitted[failed.any(axis=0)][-1]}


def failed(replicates: Replicates) -> Findings:
    failed = replicates.values[FAILED]
    if failed.any():
        yield {"failed": int(failed.sum()), "pairs": failed.size, "error": replicates.errors["fit"]}


def near_the_peak(evidence: Evidence) -> Findings:
    settings, design = evidence.settings, evidence.design
    if not settings.is_glm and is_near_peak(evidence.context, rows := training_pool_rows(design.units)):
        yield {"columns": len(design.terms), "rows": rows}
