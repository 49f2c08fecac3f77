"""Signs in a pilot that its population holds rows more extreme than any of its own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sss_core.arrays import Floats
from sss_core.models.regression.glm import GLM


def excess_leverage(x: Floats) -> float:
    """The log of the rows' mean squared leverage, over that of normal columns. ``x`` is centred."""
    x = np.column_stack([x, np.ones(len(x))])
    leverage, columns = ((x @ np.linalg.pinv(x.T @ x, hermitian=True)) * x).sum(axis=1), x.shape[1]
    normal = 1 + 2 * (columns - 1) / columns**2
    return max(float(np.log((leverage**2).mean() / leverage.mean() ** 2 / normal)), 0.0)


@dataclass(frozen=True, eq=False)
class TailDiagnostics:
    glm: GLM

    @cached_property
    def measured(self) -> list[int]:
        """The columns that are no indicators."""
        x = self.glm.design.x
        return [
            place
            for place, term in enumerate(self.glm.design.terms)
            if (term.level is None or len(term.source_features) == 1)
            and ((x[:, place] > x[:, place].min()) & (x[:, place] < x[:, place].max())).any()
        ]

    @cached_property
    def excess_leverage(self) -> float:
        return excess_leverage(self.glm.design.x[:, self.measured])

    @cached_property
    def largest_influence_share(self) -> float:
        """Of the fit's variance, the share that one row brings."""
        design = self.glm.design
        residual = self.glm.residuals[0].T[design.table_rows]
        influence = np.einsum("ra,rab,rb->r", residual, self.glm.row_covariance, residual)
        return float(influence.max() / max(influence.sum(), 1e-300))
