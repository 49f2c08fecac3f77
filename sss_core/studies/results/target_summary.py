"""The summary statistics of the target in the sample in hand, which a protocol quotes."""

from dataclasses import dataclass

from sss_core.design.matrix import Design
from sss_core.models.diagnostics.intraclass import residual_intraclass_correlation
from sss_core.models.regression.glm import GLM
from sss_core.records import Record


@dataclass(frozen=True, eq=False, kw_only=True)
class TargetSummary(Record):
    """The ``mean`` and standard deviation ``sd`` of a numeric target, or the ``shares`` of its classes."""

    mean: float | None = None
    sd: float | None = None
    shares: dict[str, float] | None = None
    """The proportion of observations in each class. With two classes, the second is the event."""
    icc: float | None = None
    """The intraclass correlation of the residuals, for a generalised linear model of clustered rows."""

    @classmethod
    def for_design(cls, design: Design, glm: GLM | None) -> "TargetSummary":
        """Summarise the design's target. ``glm`` is the fit to all its rows, or None for another model."""
        icc = None if glm is None else residual_intraclass_correlation(glm)
        if not design.classes:
            return cls(mean=float(design.y.mean()), sd=float(design.y.std(ddof=1)), icc=icc)
        shares = design.class_counts / design.units.observations
        return cls(shares=dict(zip(design.classes, shares.tolist(), strict=True)), icc=icc)
