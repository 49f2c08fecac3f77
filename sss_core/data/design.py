"""The design matrix: standardised columns with the intercept last, and a target that suits its family."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sss_core import limits
from sss_core.arrays import Flags, Floats, Integers
from sss_core.data.cells import as_levels
from sss_core.data.columns import is_date
from sss_core.data.selection import Selection
from sss_core.errors import DataError, LimitError, listing
from sss_core.models.elimination import eliminate
from sss_core.models.families import FAMILIES, Family
from sss_core.notes import Note, count

_MOST_CLASSES = 50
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


def take(selection: Selection, rows: Integers) -> Selection:
    return replace(selection, features=selection.features.iloc[rows], target=selection.target.iloc[rows])


def build_design(
    selection: Selection, family: str = "auto", *, for_glm: bool = True, rows: int = 0
) -> Design:
    """Encode a selection. Estimators (not ``for_glm``) may have aliased columns, and more than rows."""
    target = selection.target
    if len(target) < _FEWEST_ROWS:
        raise DataError(
            f"Only {count(len(target), 'row')} can be used. A pilot needs more; collect a few dozen."
        )
    chosen, y, classes = _encode_target(target, family)
    order = _canonical_order(selection.features, y)
    selection, y = take(selection, order), y[order]
    notes = list(selection.notes)
    x, terms = _encode_features(selection.features, max(len(classes) - 1, 1), notes)
    if for_glm:
        x, terms = _drop_aliased(x, terms, notes)
    if chosen.name == "binomial":
        notes.append(Note("event", f"The model predicts the chance that '{target.name}' is '{classes[1]}'."))
    centre, scale = _centre_and_scale(y) if chosen.name == "gaussian" else (0.0, 1.0)
    return Design(x, y, chosen, terms, classes, centre, scale, rows or len(y), selection, tuple(notes))


def choose_family(target: pd.Series, family: str = "auto") -> Family:
    if family != "auto":
        return FAMILIES[family]
    numeric = target.dtype.kind in "iuf"
    return FAMILIES["binomial" if target.nunique() == 2 else "gaussian" if numeric else "multinomial"]


def _encode_target(target: pd.Series, family: str) -> tuple[Family, Floats, tuple[str, ...]]:
    name, distinct, numeric = target.name, target.nunique(), target.dtype.kind in "iuf"
    if is_date(target):
        raise DataError(f"The target '{name}' holds dates. Choose a column of numbers or classes.")
    if distinct < 2:
        raise DataError(
            f"The target '{name}' is '{target.iloc[0]}' in every usable row, so there is nothing to predict. "
            "Choose another column."
        )
    chosen = choose_family(target, family)
    if not chosen.classifies:
        if not numeric:
            raise DataError(
                f"The {chosen.name} family needs numbers, but '{name}' holds text such as "
                f"'{target.iloc[0]}'. Choose {choose_family(target).name}, or another target."
            )
        y = target.to_numpy(float)
        if chosen.name == "poisson" and (wrong := (y < 0) | (y % 1 != 0)).any():
            raise DataError(
                f"The poisson family needs counts (0, 1, 2, …), but '{name}' holds {y[wrong][0]:g}. "
                "Choose gaussian, or another target."
            )
        if not 1e-60 < _centre_and_scale(y)[1] < 1e60:
            raise DataError(
                f"The values of '{name}' are too large or too small to square. Change their unit."
            )
        return chosen, y, ()
    if chosen.name == "binomial" and distinct > 2:
        raise DataError(
            f"The binomial family needs two classes, but '{name}' has {distinct:,} different values. "
            f"Choose {choose_family(target).name}, or recode the target as two classes."
        )
    if distinct > min(_MOST_CLASSES, max(len(target) // 2, 3)):
        remedy = (
            "Choose gaussian" if numeric else "If it should hold numbers, set its type; else merge classes"
        )
        raise DataError(
            f"The target '{name}' has {distinct:,} different values in {len(target):,} rows, too many for "
            f"classes. {remedy}, or choose another target."
        )
    codes, values = pd.factorize(target, sort=True)
    labels = as_levels(pd.Series(values)).tolist()
    first = 0 if distinct == 2 else int(np.bincount(codes).argmax())
    order = [first, *(code for code in range(distinct) if code != first)]
    chosen = FAMILIES["binomial"] if distinct == 2 else chosen
    return chosen, np.argsort(order)[codes].astype(float), tuple(labels[code] for code in order)


def _canonical_order(features: pd.DataFrame, y: Floats) -> Integers:
    """An order of the rows that depends on their content alone, and not on units or the columns' order.

    With it, the same seed draws the same rows from a sorted, shuffled or rescaled copy of a table.
    """
    outcome = np.unique(y, return_inverse=True)[1]
    ranks = [pd.factorize(features[name], sort=True)[0] for name in features]
    ranks.sort(key=lambda rank: (int(rank @ outcome), int(rank @ rank), int(rank**2 @ outcome)))
    return np.lexsort([*ranks, outcome])


def _centre_and_scale(values: Floats) -> tuple[float, float]:
    size = float(np.abs(values).max()) or 1.0  # Dividing first keeps squares from overflowing.
    scale = float((values / size).std())
    return float((values / size).mean()) * size, scale * size if scale > 1e-15 else 0.0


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
            centre, scale = _centre_and_scale(values)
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
