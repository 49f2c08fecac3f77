"""Find the features whose rare levels, if pooled, would hide what more rows could teach the model.

A level stops being rare as rows arrive. If the rare levels differ in the target, a model that pools them
seems to be near its best, though a larger sample would tell them apart and predict much better.
"""

import numpy as np
import pandas as pd

from sss_core.methods.prediction.plateau import NEGLIGIBLE_GAIN
from sss_core.models.diagnostics.intraclass import intraclass_correlation
from sss_core.studies.checks.evidence import Evidence, least_squares_residuals

_SIGNIFICANCE_LEVEL = 0.05
"""The conventional level for the test that the rare levels differ.

A false finding only keeps the levels apart, and so asks for more rows.
"""
_FEWEST_DF = 10
"""The fewest degrees of freedom, both between and within the levels, for the analysis of variance.

It was set by judgement: with fewer, the intraclass correlation is too noisy to act on.
"""


def informative_rare_levels(evidence: Evidence) -> list[str]:
    """Return the features whose pooled levels explain a share of the target's variance that matters.

    That share is the intraclass correlation of the least-squares residuals within the original levels, times
    the pooled rows' residual sum of squares, over the target's total sum of squares. It must be at least
    ``NEGLIGIBLE_GAIN``, the least gain in R² that counts, and the correlation must be significant. A feature
    with too few pooled levels or rows to tell (``_FEWEST_DF``) is passed over.

    ``evidence`` gives the table's ``rows`` before pooling, the design's ``columns()`` after it, and the
    target as numeric ``outcomes``, which are (rows, 1), or indicators of the commonest classes.
    """
    selection, outcomes = evidence.design.selection, evidence.outcomes
    squared_residuals = (least_squares_residuals(evidence.columns(), outcomes) ** 2).sum(axis=1)
    total_squares = ((outcomes - outcomes.mean(axis=0)) ** 2).sum()
    features = []
    for name in selection.features.select_dtypes("category"):
        column = evidence.rows[name]
        counts = column.value_counts()
        is_pooled = column.isin(counts.index[counts < selection.pool_rare]).to_numpy()
        levels = pd.factorize(column[is_pooled])[0]
        level_count = len(np.unique(levels))
        if min(level_count - 1, len(levels) - level_count) < _FEWEST_DF:
            continue
        intraclass = intraclass_correlation(evidence.residuals[is_pooled], levels)
        share = intraclass.correlation * squared_residuals[is_pooled].sum() / total_squares
        if intraclass.p_value < _SIGNIFICANCE_LEVEL and share >= NEGLIGIBLE_GAIN:
            features.append(name)
    return features
