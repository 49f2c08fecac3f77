"""Other pilots made of this one's rows. A cluster is always taken whole."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sss_core import limits
from sss_core.arrays import Integers
from sss_core.design.roles import cluster_codes
from sss_core.design.selection import Selection, take
from sss_core.design.units import members
from sss_core.errors import LimitError
from sss_core.notes import Note, warning

_FEWEST_CLUSTERS = 100
"""A working sample keeps this many, however large they are: the clusters are what it must show."""
_MOST_OUTCOMES = 10
_STEADY_COUNT = 100
"""A count this large is known to 10%."""


def _weights(selection: Selection) -> Integers:
    weights = selection.roles.get("weights")
    return np.ones(len(selection.target), int) if weights is None else weights.to_numpy(int)


def rows_of(selection: Selection) -> int:
    """With weights, the rows that they stand for."""
    return int(_weights(selection).sum())


def working_sample(selection: Selection, most: int, source: np.random.Generator) -> Selection:
    """At most about ``most`` rows, each written out as often as its weight says.

    The rows chosen are those that would be from the table written out in full, which is never made.
    """
    weights, rows = _weights(selection), rows_of(selection)
    if rows <= most:
        chosen = np.repeat(np.arange(len(weights)), weights)
    elif "cluster" in selection.roles:
        chosen = _some_clusters(selection.roles["cluster"], weights, most, source)
    else:
        chosen = np.searchsorted(np.cumsum(weights), source.choice(rows, most, replace=False), "right")
    if len(chosen) == rows:
        return take(selection, chosen)
    message = (
        f"A random working sample of {len(chosen):,} of the {rows:,} rows stands in for the "
        "pilot, to save time. The pilot interval is that of the sample. Raise working_rows if rare "
        "rows matter."
    )
    sample = take(selection, chosen)
    notes = (*selection.notes, Note("working-sample", message), *_thinned(selection, sample))
    return replace(sample, notes=notes)


def _thinned(whole: Selection, sample: Selection) -> list[Note]:
    """A table of counts often exists because its outcome is rare."""
    if "weights" not in whole.roles or whole.target.nunique() > _MOST_OUTCOMES:
        return []
    totals = whole.roles["weights"].groupby(whole.target).sum()
    rarest = totals.idxmin()
    kept = int((sample.target == rarest).sum())
    if kept >= min(_STEADY_COUNT, totals[rarest]):
        return []
    needed = round(totals.sum() * min(_STEADY_COUNT / totals[rarest], 1))
    message = (
        f"The working sample holds only {kept:,} of the {totals[rarest]:,} rows where '{whole.target.name}' "
        f"is '{rarest}', and every size moves with the luck of that number. Raise working_rows to "
        f"{needed:,}."
    )
    return [warning("thinned-outcome", message)]


def _some_clusters(cluster: pd.Series, weights: Integers, most: int, source: np.random.Generator) -> Integers:
    codes = cluster_codes(cluster)
    order = source.permutation(codes.max() + 1)
    held = np.cumsum(np.bincount(codes, weights)[order])
    kept = np.isin(codes, order[: max(int(np.searchsorted(held, most, "right")), _FEWEST_CLUSTERS)])
    if weights[kept].sum() > max(limits.CLUSTERED_ROWS, most):
        raise LimitError(
            f"The clusters in '{cluster.name}' are too large to resample: even a sample of them has "
            f"{weights[kept].sum():,} rows, and the limit is {limits.CLUSTERED_ROWS:,}. Sum identical rows "
            "up, as successes out of trials or as counts with an exposure."
        )
    return np.repeat(np.flatnonzero(kept), weights[kept])


def take_units(selection: Selection, units: Integers) -> Selection:
    """The pilot of those clusters, or rows. A cluster that is named twice becomes two."""
    if "cluster" not in selection.roles:
        return take(selection, units)
    rows = members(cluster_codes(selection.roles["cluster"]))
    taken = take(selection, np.concatenate([rows[unit] for unit in units]))
    labels = np.repeat(np.arange(len(units)), [len(rows[unit]) for unit in units])
    cluster = pd.Series(labels, taken.target.index, name=selection.roles["cluster"].name)
    return replace(taken, roles={**taken.roles, "cluster": cluster})
