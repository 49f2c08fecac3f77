"""A criterion against size, and the rule that turns it and a threshold into m*."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from sss_core.arrays import Floats, Integers
from sss_core.resampling.replicates import INTERVAL_ENDS


@dataclass(frozen=True, eq=False)
class Curve:
    """A criterion's ``value`` and Monte Carlo standard error ``se`` at each ``size``.

    It also keeps all that an interval needs, so a new threshold takes no new resampling.
    """

    size: Integers
    value: Floats
    se: Floats
    rising: bool = False
    """Whether the criterion holds above its threshold, as power does, and not below."""
    logarithmic: bool = True
    """Whether the values are interpolated and drawn on a log scale."""
    limit: float | None = None
    """The best value that any size can give, where that is known and can rule a threshold out."""
    marginal: Floats | None = None
    """For a utility, the gain from one more row: the threshold applies to it, and not to ``value``."""
    early: Floats | None = None
    late: Floats | None = None
    """The curves whose crossings are the ends of the 90% Monte Carlo interval."""
    half_interval: tuple[int, int | None] | None = None
    """The Monte Carlo interval under the threshold ``half``, which is itself random."""
    pilot_early: Floats | None = None
    pilot_late: Floats | None = None
    """The same for the pilot interval, where the pilot's uncertainty moves the curve up and down."""
    pilot_factors: tuple[float, float | None] | None = None
    """Otherwise the pilot interval's ends as multiples of m*; None for no upper end."""
    unseen: tuple[float, float] | None = None
    """How much further up, in log size, rows that the pilot lacks may take it; and the pilot's rows."""

    def __getitem__(self, name: str) -> Any:
        return {"size": self.size, "value": self.value, "se": self.se}[name]

    @property
    def decisive(self) -> Floats:
        """The values that meet the threshold."""
        return self.value if self.marginal is None else self.marginal

    def crossing(self, threshold: float, values: Floats | None = None) -> int | None:
        """The smallest size from which the criterion holds at every size, interpolated and rounded up."""
        values = self.decisive if values is None else values
        holds = values >= threshold if self.rising else values <= threshold
        if not holds[-1]:
            return None
        if holds.all():
            return int(self.size[0])
        last = np.flatnonzero(~holds)[-1]
        levels = np.array([values[last], values[last + 1], threshold])
        if not np.isfinite(levels).all():
            return int(self.size[last + 1])
        if self.logarithmic and (levels > 0).all():
            levels = np.log(levels)
        share = (levels[2] - levels[0]) / (levels[1] - levels[0])
        size = self.size[last] * (self.size[last + 1] / self.size[last]) ** share
        # The allowance keeps a crossing that lies exactly on a size from rounding up past it.
        return int(min(max(np.ceil(size * (1 - 1e-12)), self.size[last] + 1), self.size[last + 1]))

    def beyond_limit(self, threshold: float) -> bool:
        if self.limit is None:
            return False
        return threshold >= self.limit if self.rising else threshold <= self.limit

    def at(self, size: float, values: Floats | None = None) -> float | None:
        """The value at any size within the curve's range."""
        if not self.size[0] <= size <= self.size[-1]:
            return None
        return float(np.interp(np.log(size), np.log(self.size), self.value if values is None else values))

    def is_sparse_at(self, size: int) -> bool:
        """Whether ``size`` lies in a gap too wide to interpolate. A power law can bridge a wider one."""
        above = int(np.searchsorted(self.size, size))
        if not 0 < above < len(self.size) or self.size[above] == size:
            return False
        return bool(self.size[above] > (2.5 if self.logarithmic else 1.5) * self.size[above - 1])

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({"size": self.size, "value": self.value, "se": self.se})

    def to_dict(self) -> dict[str, Any]:
        present = {item.name: getattr(self, item.name) for item in fields(self)}
        return {name: value for name, value in present.items() if value is not None}

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Curve":
        size = np.array(saved["size"], int)
        if size.ndim != 1 or (size < 1).any() or (np.diff(size) <= 0).any():
            raise ValueError("a curve's sizes must be positive and rising")
        lines = {}
        for name in ("value", "se", "marginal", "early", "late", "pilot_early", "pilot_late"):
            if name in saved or name in ("value", "se"):
                lines[name] = np.array(saved[name], float)
                if lines[name].shape != size.shape:
                    raise ValueError(f"a curve's '{name}' does not match its sizes")
        limit = saved.get("limit")
        return cls(
            size=size,
            rising=bool(saved.get("rising", False)),
            logarithmic=bool(saved.get("logarithmic", True)),
            limit=None if limit is None else float(limit),
            half_interval=_ends(saved.get("half_interval"), int),
            pilot_factors=_ends(saved.get("pilot_factors"), float),
            unseen=_ends(saved.get("unseen"), float),
            **lines,
        )


def _ends(saved: Any, kind: type) -> Any:
    return None if saved is None else (kind(saved[0]), None if saved[1] is None else kind(saved[1]))


def unseen_factor(reach: float, rows: float, size: Any) -> Any:
    """A sample of k holds a row beyond any of the pilot's m with the chance k/(k + m). All of it from 2m."""
    return np.exp(reach * np.minimum(1.5 * size / (size + rows), 1))


NO_CURVE = Curve(np.zeros(0, int), np.zeros(0), np.zeros(0))


def interval_lines(versions: Floats, *, rising: bool) -> tuple[Floats, Floats]:
    """From resampled curves (versions, sizes), the two whose crossings bound 90% of their crossings.

    A curve's m* is at most k just when its worst value from k onwards meets the threshold. So quantiles
    of that worst value give the quantiles of m*, for every threshold at once.
    """
    sign = -1 if rising else 1
    worst = np.maximum.accumulate(sign * versions[:, ::-1], axis=1)[:, ::-1]
    early, late = sign * np.quantile(worst, INTERVAL_ENDS, axis=0)
    return early, late


def curve_from_bootstrap(size: Integers, versions: Floats, *, rising: bool = False, **traits: Any) -> Curve:
    """The curve in the first row of ``versions``, with the Monte Carlo error that the other rows show."""
    early, late = interval_lines(versions[1:], rising=rising)
    scale = np.maximum(np.abs(versions).max(axis=0), 1e-300)  # Squares of a wild loss would overflow.
    se = (versions[1:] / scale).std(axis=0, ddof=1) * scale
    curve = Curve(size, versions[0], se, rising=rising, early=early, late=late, **traits)
    if rising or not (versions[:, 0] > 0).all():
        return curve
    low, high = (
        curve.crossing(0.5, line) for line in interval_lines(versions[1:] / versions[1:, :1], rising=False)
    )
    return curve if low is None else replace(curve, half_interval=(low, high))
