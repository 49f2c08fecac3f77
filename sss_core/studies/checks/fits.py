"""Evidence in the resamples' fits."""

from sss_core.methods.learning import is_near_peak
from sss_core.notes import count
from sss_core.resampling.holdout import pool_of
from sss_core.resampling.replicates import Replicates
from sss_core.resampling.tasks import FAILED
from sss_core.studies.checks.evidence import Evidence
from sss_core.studies.checks.spec import Found


def unconverged(replicates: Replicates) -> Found:
    failed = replicates.values[FAILED]
    if failed.any():
        yield {"fits": count(int(failed.sum()), "fit"), "largest": replicates.fitted[failed.any(axis=0)][-1]}


def failed(replicates: Replicates) -> Found:
    failed = replicates.values[FAILED]
    if failed.any():
        yield {"failed": int(failed.sum()), "pairs": failed.size, "error": replicates.errors["fit"]}


def near_the_peak(evidence: Evidence) -> Found:
    settings, design = evidence.settings, evidence.design
    if not settings.is_glm and is_near_peak(evidence.context, rows := pool_of(design.units)):
        yield {"columns": len(design.terms), "rows": rows}
