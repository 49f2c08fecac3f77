"""Evidence in the resamples' fits."""

from sss_core.notes import count
from sss_core.resampling.replicates import Replicates
from sss_core.resampling.tasks import FAILED
from sss_core.studies.checks.spec import Found


def unconverged(replicates: Replicates) -> Found:
    failed = replicates.values[FAILED]
    if failed.any():
        yield {"fits": count(int(failed.sum()), "fit"), "largest": replicates.fitted[failed.any(axis=0)][-1]}


def failed(replicates: Replicates) -> Found:
    failed = replicates.values[FAILED]
    if failed.any():
        yield {"failed": int(failed.sum()), "pairs": failed.size, "error": replicates.errors["fit"]}
