"""The design matrix: standardised columns with the intercept last, and a target that suits its family."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sss_core import limits
from sss_core.arrays import Flags, Floats, Integers
from sss_core.design.elimination import eliminate
from sss_core.design.families.spec import Family
from sss_core.design.selection import Selection, take
from sss_core.design.target import centre_and_scale, encode_target
from sss_core.errors import DataError, LimitError, listing
from sss_core.notes import Note, count

_FEWEST_ROWS = 5


@dataclass(frozen=True)
class Term:
    """One column of the design. ``level`` is None for a numeric feature."""

    feature: str
    level: str | None
    centre: float
    scale: float

    @property
    def name(self) -> str:
        return self.feature if self.level is None else f"{self.feature} = {self.level}"


@dataclass(frozen=True, eq=False)
class Design:
    x: Floats
    """(rows, terms + 1)."""
    y: Floats
    """In the target's own units, or the class's place in ``classes``."""
    family: Family
    terms: tuple[Term, ...]
    classes: tuple[str, ...]
    y_centre: float
    y_scale: float
    rows: int
    """The usable rows of the table; ``x`` holds fewer if it is a working sample of them."""
    selection: Selection
    """The table's own cells, row for row with ``x``."""
    notes: tuple[Note, ...]

    @property
    def target(self) -> str:
        return str(self.selection.target.name)

    @property
    def features(self) -> list[str]:
        return list(dict.fromkeys(term.feature for term in self.terms))

    @property
    def outputs(self) -> int:
        return max(len(self.classes) - 1, 1)

    @property
    def parameters(self) -> int:
        return self.x.shape[1] * self.outputs


def build_design(
    selection: Selection, family: str = "auto", *, for_glm: bool = True, rows: int = 0
) -> Design:
    """Encode a selection. Estimators (not ``for_glm``) may have aliased columns, and more than rows."""
    target = selection.target
    if len(target) < _FEWEST_ROWS:
        raise DataError(
            f"Only {count(len(target), 'row')} can be used. A pilot needs more; collect a few dozen."
        )
    chosen, y, classes = encode_target(target, family)
    order = _canonical_order(selection.features, y)
    selection, y = take(selection, order), y[order]
    notes = list(selection.notes)
    x, terms = _encode_features(selection.features, max(len(classes) - 1, 1), notes)
    if for_glm:
        x, terms = _drop_aliased(x, terms, notes)
    if len(classes) == 2:
        notes.append(Note("event", f"The model predicts the chance that '{target.name}' is '{classes[1]}'."))
    centre, scale = centre_and_scale(y) if chosen.has_scale else (0.0, 1.0)
    return Design(x, y, chosen, terms, classes, centre, scale, rows or len(y), selection, tuple(notes))


def _canonical_order(features: pd.DataFrame, y: Floats) -> Integers:
    """An order of the rows that depends on their content alone, and not on units or the columns' order.

    With it, the same seed draws the same rows from a sorted, shuffled or rescaled copy of a table.
    """
    outcome = np.unique(y, return_inverse=True)[1]
    ranks = [pd.factorize(features[name], sort=True)[0] for name in features]
    ranks.sort(key=lambda rank: (int(rank @ outcome), int(rank @ rank), int(rank**2 @ outcome)))
    return np.lexsort([*ranks, outcome])


def _encode_features(
    features: pd.DataFrame, outputs: int, notes: list[Note]
) -> tuple[Floats, tuple[Term, ...]]:
    widths = {name: features[name].nunique() - 1 for name in features.select_dtypes("category")}
    parameters = (features.shape[1] - len(widths) + sum(widths.values()) + 1) * outputs
    if parameters > limits.PARAMETERS:
        widest = sorted(widths, key=widths.__getitem__, reverse=True)[:3]
        blame = f" The most levels are in {listing(widest)}." if widest else ""
        raise LimitError(
            f"The model would have {parameters:,} parameters, and the limit is {limits.PARAMETERS}.{blame} "
            "Choose fewer features, or pool rare levels."
        )
    columns, constant = [], []
    terms: list[Term] = []
    for name in features:
        column, before = features[name], len(terms)
        parts: dict[str | None, Floats] = {}
        if name in widths and column.count():
            counts = column.value_counts(sort=False)
            filled = column.fillna(counts.idxmax())
            levels = counts.index[counts > 0].drop(counts.idxmax())
            parts = {level: (filled == level).to_numpy(float) for level in levels}
        elif column.count():
            parts = {None: column.fillna(column.median()).to_numpy(float)}
        for level, values in parts.items():
            centre, scale = centre_and_scale(values)
            if scale:
                columns.append((values - centre) / scale)
                terms.append(Term(name, level, centre, scale))
        if len(terms) == before:
            constant.append(name)
    if not terms:
        raise DataError(
            f"Every feature is constant in the usable rows ({listing(constant)}). Choose one that varies."
        )
    if constant:
        notes.append(Note("constant-column", f"Left out {listing(constant)}: one value in all usable rows."))
    return np.column_stack([*columns, np.ones(len(features))]), tuple(terms)


def _drop_aliased(x: Floats, terms: tuple[Term, ...], notes: list[Note]) -> tuple[Floats, tuple[Term, ...]]:
    independent: Flags = eliminate((x.T @ x)[None], len(terms))[0][0]
    if len(x) < independent.sum() + 4:
        raise DataError(
            f"{count(len(x), 'usable row')} are too few for {len(terms) + 1} columns: the model would fit "
            f"them almost exactly. It needs at least {len(terms) + 4} rows. Choose fewer features, pool "
            "rare levels, impute missing cells, or use the ridge or lasso model."
        )
    if independent.all():
        return x, terms
    aliased = [term.name for term, keep in zip(terms, independent, strict=True) if not keep]
    message = (
        f"Left out {listing(aliased)}: earlier columns determine each exactly, so no information is lost."
    )
    notes.append(Note("aliased-column", message))
    kept = tuple(term for term, keep in zip(terms, independent, strict=True) if keep)
    return np.ascontiguousarray(x[:, [*independent, True]]), kept
