"""A criterion as a function of the sample size, and the rule that turns it and a threshold into m*.

m* is the sufficient sample size: the smallest at which the criterion holds, there and at every larger size
(Definition 1 of Kiselev and Grabovoy, 2025, "Sample Size Determination: Likelihood Bootstrapping"). The pilot
is the data in hand, and a replicate is one sequence of ever larger samples drawn from it. A version of a
curve is that curve recomputed from a bootstrap resample of the replicates.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from sss_core.arrays import Floats, Integers
from sss_core.resampling.replicates import INTERVAL_ENDS

_WIDEST_LOG_GAP = 2.5
"""The largest ratio of neighbouring sizes across which a curve on a log scale is trusted.

Such a curve is nearly a power law, which interpolates well. The value was set by judgement.
"""
_WIDEST_LINEAR_GAP = 1.5
"""The same ratio for a curve on a linear scale, such as a power curve. It was set by judgement."""


@dataclass(frozen=True, eq=False)
class Curve:
    """A method's criterion at each of several sample sizes, from which the sufficient size m* is read.

    The curve holds no threshold. It keeps all that m*'s intervals need, so a new threshold takes no new
    resampling. There are two such intervals, both at 90%. The Monte Carlo interval covers the error of the
    simulation, and the pilot interval covers how far m* would move with another pilot, which is the data in
    hand.

    Attributes
    ----------
    size : ndarray of int
        The sample sizes in rows, in increasing order. Every other array has one entry for each size.
    value : ndarray of float
        The criterion at each size.
    se : ndarray of float
        The Monte Carlo standard error of each value. It is zero where a formula gives the curve.
    rising : bool
        Whether the criterion holds at or above its threshold, as power does. Otherwise it holds at or below.
    logarithmic : bool
        Whether the values are drawn on a log scale, and a crossing is interpolated on one.
    limit : float or None
        The best value that any size can give, where that is known and can rule a threshold out.
    marginal : ndarray of float or None
        For a utility, the gain from one more row. The threshold then applies to this, and not to ``value``.
    early, late : ndarray of float or None
        The optimistic and pessimistic curves, which cross a threshold at the lower and upper ends of the
        Monte Carlo interval.
    half_interval : tuple or None
        The ends of the Monte Carlo interval under the threshold ``half``, which is half the first value and
        so is itself random. An upper end of None is open.
    pilot_early, pilot_late : ndarray of float or None
        The curves whose crossings are the ends of the pilot interval, where the pilot's uncertainty moves the
        curve up and down.
    pilot_factors : tuple or None
        Otherwise, the ends of the pilot interval as multiples of m*. An upper end of None is open.
    unseen : tuple of float or None
        How much further up, in log size, extreme rows that the pilot lacks may take the upper end of the
        pilot interval; and the number of rows in the pilot.

    Examples
    --------
    >>> import numpy as np
    >>> import sss_core as sss
    >>> curve = sss.Curve(size=np.array([10, 100, 1000]), value=np.array([1, 0.1, 0.01]), se=np.zeros(3))
    >>> curve.crossing(0.03)
    334
    >>> curve.crossing(0.001) is None
    True

    Each result of an analysis has a curve.

    >>> result = sss.analyze("example:diabetes", methods="d", resamples=100)["d"]
    >>> list(result.curve.to_frame().columns)
    ['size', 'value', 'se']
    """

    size: Integers
    value: Floats
    se: Floats
    rising: bool = False
    logarithmic: bool = True
    limit: float | None = None
    marginal: Floats | None = None
    early: Floats | None = None
    late: Floats | None = None
    half_interval: tuple[int, int | None] | None = None
    pilot_early: Floats | None = None
    pilot_late: Floats | None = None
    pilot_factors: tuple[float, float | None] | None = None
    unseen: tuple[float, float] | None = None

    def __getitem__(self, name: str) -> Any:
        """Return the array called ``size``, ``value`` or ``se``, as a data frame would."""
        return {"size": self.size, "value": self.value, "se": self.se}[name]

    @property
    def decisive(self) -> Floats:
        """The values that are compared with the threshold: ``marginal`` if there is one, else ``value``."""
        return self.value if self.marginal is None else self.marginal

    def crossing(self, threshold: float, values: Floats | None = None) -> int | None:
        """Return m*, the smallest size from which the criterion holds at every larger size.

        Parameters
        ----------
        threshold : float
            The value that the criterion must meet.
        values : ndarray of float, optional
            Another curve over the same sizes, such as ``early``, to read in place of ``decisive``.

        Returns
        -------
        int or None
            The size, interpolated in log size after the last one that fails, and rounded up. It is the first
            size if none fails, and None if the largest does. Next to a value that is not finite, it is the
            next size, with no interpolation.
        """
        values = self.decisive if values is None else values
        holds = values >= threshold if self.rising else values <= threshold
        if not holds[-1]:
            return None
        if holds.all():
            return int(self.size[0])
        last_failing = np.flatnonzero(~holds)[-1]
        smaller, larger = self.size[last_failing], self.size[last_failing + 1]
        heights = np.array([values[last_failing], values[last_failing + 1], threshold])
        if not np.isfinite(heights).all():
            return int(larger)
        if self.logarithmic and (heights > 0).all():
            heights = np.log(heights)
        fraction = (heights[2] - heights[0]) / (heights[1] - heights[0])
        size = smaller * (larger / smaller) ** fraction
        # The allowance keeps a crossing that lies exactly on a size from rounding up past it.
        return int(min(max(np.ceil(size * (1 - 1e-12)), smaller + 1), larger))

    def beyond_limit(self, threshold: float) -> bool:
        """Return whether ``threshold`` is at or past ``limit``, so that no size can meet it.

        A curve with no known limit rules no threshold out.
        """
        if self.limit is None:
            return False
        return threshold >= self.limit if self.rising else threshold <= self.limit

    def at(self, size: float, values: Floats | None = None) -> float | None:
        """Return the criterion at any size, by linear interpolation against log size.

        Parameters
        ----------
        size : float
            The sample size in rows.
        values : ndarray of float, optional
            Another curve over the same sizes, to read in place of ``value``.

        Returns
        -------
        float or None
            The interpolated value, or None if ``size`` is outside the curve's range.
        """
        if not self.size[0] <= size <= self.size[-1]:
            return None
        return float(np.interp(np.log(size), np.log(self.size), self.value if values is None else values))

    def is_sparse_at(self, size: int) -> bool:
        """Return whether ``size`` lies between two evaluated sizes that are too far apart to interpolate.

        The answer is False at an evaluated size, and outside the curve's range.
        """
        above = int(np.searchsorted(self.size, size))
        if not 0 < above < len(self.size) or self.size[above] == size:
            return False
        widest_gap = _WIDEST_LOG_GAP if self.logarithmic else _WIDEST_LINEAR_GAP
        return bool(self.size[above] > widest_gap * self.size[above - 1])

    def to_frame(self) -> pd.DataFrame:
        """Return a data frame with one row for each size, and the columns ``size``, ``value`` and ``se``."""
        return pd.DataFrame({"size": self.size, "value": self.value, "se": self.se})

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes that are not None, by name. Arrays stay NumPy arrays."""
        attributes = {item.name: getattr(self, item.name) for item in fields(self)}
        return {name: value for name, value in attributes.items() if value is not None}

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Curve":
        """Build a curve from what ``to_dict`` returned, in which lists may stand for arrays.

        Raises ``ValueError`` if the sizes are not positive and increasing, or an array does not match them,
        and ``KeyError`` if ``size``, ``value`` or ``se`` is missing.
        """
        size = np.array(saved["size"], int)
        if size.ndim != 1 or (size < 1).any() or (np.diff(size) <= 0).any():
            raise ValueError("a curve's sizes must be positive and rising")
        arrays = {}
        for name in ("value", "se", "marginal", "early", "late", "pilot_early", "pilot_late"):
            if name in saved or name in ("value", "se"):
                arrays[name] = np.array(saved[name], float)
                if arrays[name].shape != size.shape:
                    raise ValueError(f"a curve's '{name}' does not match its sizes")
        limit = saved.get("limit")
        return cls(
            size=size,
            rising=bool(saved.get("rising", False)),
            logarithmic=bool(saved.get("logarithmic", True)),
            limit=None if limit is None else float(limit),
            half_interval=_read_pair(saved.get("half_interval"), int),
            pilot_factors=_read_pair(saved.get("pilot_factors"), float),
            unseen=_read_pair(saved.get("unseen"), float),
            **arrays,
        )


def _read_pair(saved: Any, kind: type) -> Any:
    """Return a saved pair as a tuple of type ``kind``. The pair, or its second entry, may be None."""
    return None if saved is None else (kind(saved[0]), None if saved[1] is None else kind(saved[1]))


def unseen_factor(log_allowance: float, pilot_rows: float, size: Any) -> Any:
    """Return the factor that raises a pilot interval's upper end for extreme rows that the pilot lacks.

    A sample of k = ``size`` rows holds one more extreme than any of the pilot's m with probability k/(k + m).
    The factor is exp(``log_allowance``·min(1.5·k/(k + m), 1)), so the allowance grows with that probability,
    and applies in full from k = 2m on. The probability is exact, but the 1.5 is not derived: it was set by
    judgement.
    """
    return np.exp(log_allowance * np.minimum(1.5 * size / (size + pilot_rows), 1))


NO_CURVE = Curve(np.zeros(0, int), np.zeros(0), np.zeros(0))
"""The empty curve of a method that has no answer."""


def interval_curves(versions: Floats, *, rising: bool) -> tuple[Floats, Floats]:
    """Return the two curves whose crossings are the 5% and 95% quantiles of m* over resampled curves.

    ``versions`` has shape (versions, sizes), and each curve returned has shape (sizes,). A curve's m* is at
    most k just when its worst value from k onwards meets the threshold. So quantiles of that worst value give
    the quantiles of m*, for every threshold at once.
    """
    sign = -1 if rising else 1
    worst = np.maximum.accumulate(sign * versions[:, ::-1], axis=1)[:, ::-1]
    early, late = sign * np.quantile(worst, INTERVAL_ENDS, axis=0)
    return early, late


def curve_from_bootstrap(size: Integers, versions: Floats, *, rising: bool = False, **traits: Any) -> Curve:
    """Return the curve in the first row of ``versions``, with the Monte Carlo error that the others show.

    ``versions`` has shape (versions, sizes), and ``traits`` are further attributes of the ``Curve``. A
    falling curve whose versions all start above zero also gets ``half_interval``, for which each version is
    divided by its own first value. It gets none if even the optimistic curve does not halve.
    """
    early, late = interval_curves(versions[1:], rising=rising)
    scale = np.maximum(np.abs(versions).max(axis=0), 1e-300)  # Squares of a wild loss would overflow.
    se = (versions[1:] / scale).std(axis=0, ddof=1) * scale
    curve = Curve(size, versions[0], se, rising=rising, early=early, late=late, **traits)
    if rising or not (versions[:, 0] > 0).all():
        return curve
    low, high = (
        curve.crossing(0.5, line) for line in interval_curves(versions[1:] / versions[1:, :1], rising=False)
    )
    return curve if low is None else replace(curve, half_interval=(low, high))
