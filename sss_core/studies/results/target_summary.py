"""The few figures about a pilot's target that a protocol quotes."""

from dataclasses import dataclass

from sss_core.design.matrix import Design
from sss_core.models.diagnostics.intraclass import residual_intraclass_correlation
from sss_core.models.regression.glm import GLM
from sss_core.records import Record


@dataclass(frozen=True, eq=False, kw_only=True)
class TargetSummary(Record):
    mean: float | None = None
    sd: float | None = None
    shares: dict[str, float] | None = None
    """Of the classes. Of two, the event's is the second."""
    icc: float | None = None

    @classmethod
    def for_design(cls, design: Design, glm: GLM | None) -> "TargetSummary":
        icc = None if glm is None else residual_intraclass_correlation(glm)
        if not design.classes:
            return cls(mean=float(design.y.mean()), sd=float(design.y.std(ddof=1)), icc=icc)
        shares = design.class_counts / design.units.observations
        return cls(shares=dict(zip(design.classes, shares.tolist(), strict=True)), icc=icc)
