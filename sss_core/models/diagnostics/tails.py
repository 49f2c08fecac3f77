"""Signs in a pilot (the data in hand) that its population holds rows more extreme than any of its own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sss_core.arrays import Floats
from sss_core.models.regression.glm import GLM


def excess_leverage(x: Floats) -> float:
    """Return how much more unequal the rows' leverages h are than for normal columns, and no less than zero.

    It is the log of mean(h²)/mean(h)² over 1 + 2(p − 1)/p², which is that ratio for p − 1 normal columns and
    an intercept. ``x`` (rows, columns) is centred, and has no intercept.
    """
    x = np.column_stack([x, np.ones(len(x))])
    leverage, columns = ((x @ np.linalg.pinv(x.T @ x, hermitian=True)) * x).sum(axis=1), x.shape[1]
    normal_ratio = 1 + 2 * (columns - 1) / columns**2
    return max(float(np.log((leverage**2).mean() / leverage.mean() ** 2 / normal_ratio)), 0.0)


@dataclass(frozen=True, eq=False)
class TailDiagnostics:
    """Measures of how heavy the tails of a pilot's features and residuals are."""

    glm: GLM

    @cached_property
    def amount_columns(self) -> list[int]:
        """The indices of the design's columns that hold amounts, and take more than two values.

        A term with no ``level`` is a numeric feature or a product of such features. One with a single source
        feature is a spline's column. Every other term involves a factor's level, and is left out.
        """
        x = self.glm.design.x
        return [
            column
            for column, term in enumerate(self.glm.design.terms)
            if (term.level is None or len(term.source_features) == 1)
            and ((x[:, column] > x[:, column].min()) & (x[:, column] < x[:, column].max())).any()
        ]

    @cached_property
    def excess_leverage(self) -> float:
        """The excess leverage of those columns, which is near zero if they are normal."""
        return excess_leverage(self.glm.design.x[:, self.amount_columns])

    @cached_property
    def largest_influence_share(self) -> float:
        """The share of the fit's robust variance that its most influential row brings.

        A row's influence is rᵀCr, where r is its residual and C the covariance of its fitted linear
        predictor. With trials, r is summed over the trials of the table's row.
        """
        design = self.glm.design
        # ``residuals[0]`` is y − μ (outputs, table's rows), already summed over trials. ``table_rows``
        # repeats it for each row of the design, which with trials has a row for failures and one for
        # successes.
        residual = self.glm.residuals[0].T[design.table_rows]
        # r is a row of the design, and a and b are outputs (linear predictors).
        influence = np.einsum("ra,rab,rb->r", residual, self.glm.row_covariance, residual)
        return float(influence.max() / max(influence.sum(), 1e-300))
