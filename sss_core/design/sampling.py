"""Take samples of the pilot's rows to serve as pilots themselves. A cluster is always taken whole.

The pilot is the data in hand. A working sample is a random part of a large pilot, which stands in for it to
save time. A selection is a table's usable rows, as features, a target and roles, which are columns such as
the cluster or the weights.
"""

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

_MIN_CLUSTERS = 100
"""The fewest clusters that a working sample keeps, however large they are. Set by judgement.

The sample must show how clusters vary, and that depends on their number.
"""
_MAX_TARGET_LEVELS = 10
"""The most values in a target for its rarest to be checked in a working sample. Set by judgement."""
_RELIABLE_COUNT = 100
"""The count whose Poisson standard error is 10% of it, which is taken as precise enough."""


def _weights(selection: Selection) -> Integers:
    """Return each row's frequency weight, which is 1 if the selection has no weights."""
    weights = selection.roles.get("weights")
    return np.ones(len(selection.target), int) if weights is None else weights.to_numpy(int)


def weighted_row_count(selection: Selection) -> int:
    """Return the number of rows, counting each as often as its frequency weight says."""
    return int(_weights(selection).sum())


def working_sample(selection: Selection, max_rows: int, rng: np.random.Generator) -> Selection:
    """Return a random sample of about ``max_rows`` rows at most, with weights expanded to repeated rows.

    Rows are drawn without replacement, just as they would be from the fully expanded table, which is never
    built. A table within the limit is kept whole. With clusters the sample may exceed the limit, in order to
    keep enough of them.
    """
    weights, rows = _weights(selection), weighted_row_count(selection)
    if rows <= max_rows:
        chosen = np.repeat(np.arange(len(weights)), weights)
    elif "cluster" in selection.roles:
        chosen = _sample_clusters(selection.roles["cluster"], weights, max_rows, rng)
    else:
        # Draw positions in the expanded table, and find the row that each position repeats.
        chosen = np.searchsorted(np.cumsum(weights), rng.choice(rows, max_rows, replace=False), "right")
    sample = take(selection, chosen)
    if len(chosen) == rows:
        return sample
    message = (
        f"A random working sample of {len(chosen):,} of the {rows:,} rows stands in for the "
        "pilot, to save time. The pilot interval is that of the sample. Raise working_rows if rare "
        "rows matter."
    )
    notes = (*selection.notes, Note("working-sample", message), *_rare_outcome_warning(selection, sample))
    return replace(sample, notes=notes)


def _rare_outcome_warning(full: Selection, sample: Selection) -> list[Note]:
    """Return a warning if the sample of a weighted table holds too few of the target's rarest value.

    Too few is under ``_RELIABLE_COUNT``, unless the sample holds them all. Only weighted tables whose target
    has few values are checked: a table of counts often exists because its outcome is rare.
    """
    if "weights" not in full.roles or full.target.nunique() > _MAX_TARGET_LEVELS:
        return []
    totals = full.roles["weights"].groupby(full.target).sum()
    rarest = totals.idxmin()
    kept = int((sample.target == rarest).sum())
    if kept >= min(_RELIABLE_COUNT, totals[rarest]):
        return []
    needed = round(totals.sum() * min(_RELIABLE_COUNT / totals[rarest], 1))
    message = (
        f"The working sample holds only {kept:,} of the {totals[rarest]:,} rows where '{full.target.name}' "
        f"is '{rarest}', and every size moves with the luck of that number. Raise working_rows to "
        f"{needed:,}."
    )
    return [warning("thinned-outcome", message)]


def _sample_clusters(
    cluster: pd.Series, weights: Integers, max_rows: int, rng: np.random.Generator
) -> Integers:
    """Return the positions of the rows in a random sample of whole clusters, repeated by their weights.

    Clusters are taken in random order while their rows fit in ``max_rows``, but never fewer than
    ``_MIN_CLUSTERS`` if there are so many. Raises ``LimitError`` if those have too many rows.
    """
    codes = cluster_codes(cluster)
    order = rng.permutation(codes.max() + 1)
    cumulative_rows = np.cumsum(np.bincount(codes, weights)[order])
    clusters = max(int(np.searchsorted(cumulative_rows, max_rows, "right")), _MIN_CLUSTERS)
    kept = np.isin(codes, order[:clusters])
    if weights[kept].sum() > max(limits.CLUSTERED_ROWS, max_rows):
        raise LimitError(
            f"The clusters in '{cluster.name}' are too large to resample: even a sample of them has "
            f"{weights[kept].sum():,} rows, and the limit is {limits.CLUSTERED_ROWS:,}. Sum identical rows "
            "up, as successes out of trials or as counts with an exposure."
        )
    return np.repeat(np.flatnonzero(kept), weights[kept])


def take_units(selection: Selection, units: Integers) -> Selection:
    """Return the selection made of the given units, which are clusters, or else rows, numbered from 0.

    A cluster that is listed twice becomes two distinct clusters, as a cluster bootstrap needs.

    Any frequency weights must already be written out as repeated rows.
    """
    if "cluster" not in selection.roles:
        return take(selection, units)
    rows_of = members(cluster_codes(selection.roles["cluster"]))
    taken = take(selection, np.concatenate([rows_of[unit] for unit in units]))
    labels = np.repeat(np.arange(len(units)), [len(rows_of[unit]) for unit in units])
    cluster = pd.Series(labels, taken.target.index, name=selection.roles["cluster"].name)
    return replace(taken, roles={**taken.roles, "cluster": cluster})
