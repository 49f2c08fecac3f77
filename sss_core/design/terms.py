"""Encode the features as columns of a design matrix: numbers, indicators, splines and interactions."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sss_core import limits
from sss_core.arrays import Floats
from sss_core.design.selection import Selection
from sss_core.design.target import centre_and_scale, find_level
from sss_core.errors import DataError, LimitError, SettingError, TooManyParameters, quote_names
from sss_core.notes import Note
from sss_core.reading.cells import as_levels
from sss_core.reading.table import find_column

_KNOT_QUANTILES = (0.05, 0.35, 0.65, 0.95)
"""The quantiles at which Harrell places the four knots of a restricted cubic spline."""
_MAX_NUMERIC_LEVELS = 20
"""The most values that a numeric feature may have to be treated as a factor. Set by judgement."""
_MAX_INTERACTION_ORDER = 4
"""The most features in one interaction, whose lower-order terms multiply quickly. Set by judgement."""

Parts = dict[str | None, Floats]
"""A feature's columns before standardising. An indicator's key is its level, and a number's is None."""


@dataclass(frozen=True)
class Term:
    """One column of the design matrix, which holds (value − ``centre``) / ``scale``."""

    feature: str
    """The name of the feature, or of the interaction, as in ``arm:sex``."""
    level: str | None
    """The level or levels indicated, or a spline column's label. It is None for a number or their product."""
    centre: float
    scale: float
    source_features: tuple[str, ...] = ()
    """The features behind a derived column: one for a spline, several for an interaction, or else none."""

    @property
    def name(self) -> str:
        """The column's label, such as ``age``, ``arm = drug`` or ``age (bend 1)``."""
        if self.level is None:
            return self.feature
        return f"{self.feature} ({self.level})" if self.source_features else f"{self.feature} = {self.level}"


def factors_of(name: str, features: Sequence[str]) -> tuple[str, ...]:
    """Return the features that an interaction such as ``a:b`` names.

    A feature's own name may hold a colon too, so the longest match is tried first.
    """
    pieces = str(name).split(":")
    failure = None
    for stop in range(len(pieces), 0, -1):
        try:
            first = find_column(":".join(pieces[:stop]), features, "feature")
            return (first, *factors_of(":".join(pieces[stop:]), features)) if pieces[stop:] else (first,)
        except DataError as error:
            failure = error
    raise failure or DataError(name)


def _interactions(names: Iterable[str], features: Sequence[str]) -> list[tuple[str, ...]]:
    """Return the features of each named interaction and of every lower-order one in it, lowest order first.

    Without the lower-order terms, an interaction would depend on how its features are coded.
    """
    interactions: dict[frozenset[str], tuple[str, ...]] = {}
    for name in names:
        try:
            factors = factors_of(name, features)
        except DataError as error:
            raise SettingError(
                f"The interaction '{name}' must join features of the model. {error}"
            ) from error
        if not 2 <= len(set(factors)) == len(factors) <= _MAX_INTERACTION_ORDER:
            raise SettingError(
                f"The interaction '{name}' must join two to {_MAX_INTERACTION_ORDER} different features, "
                "as in 'arm:sex'. For a curve in one feature, use splines."
            )
        for order in range(2, len(factors) + 1):
            for subset in itertools.combinations(factors, order):
                interactions.setdefault(frozenset(subset), subset)
    return sorted(interactions.values(), key=len)


def find_feature(setting: str, name: str, features: Iterable[str]) -> str:
    """Return the feature that ``name`` refers to, or raise a ``SettingError`` that names the ``setting``."""
    try:
        return find_column(name, features, "feature")
    except DataError as error:
        raise SettingError(f"{setting}: {error}") from error


def _as_category(column: pd.Series, notes: list[Note]) -> pd.Series:
    """Turn a column of numeric codes into a factor, because the user made one of them the reference."""
    if column.nunique() > _MAX_NUMERIC_LEVELS:
        raise SettingError(
            f"reference: '{column.name}' has {column.nunique():,} different numbers, and so no levels to "
            "compare. Leave it out of the reference, or set its type to category."
        )
    notes.append(
        Note("reference-category", f"The numbers in '{column.name}' are levels, as one is the reference.")
    )
    return as_levels(column).set_axis(column.index).rename(column.name)


def _feature_columns(column: pd.Series, reference: str | None) -> Parts:
    """Return a number as one column, or a factor as an indicator for each level but the reference.

    The reference is by default the most frequent level. Missing cells take the median or the most frequent
    level, and a feature with no values has no columns.
    """
    if not column.count():
        return {}
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return {None: column.fillna(column.median()).to_numpy(float)}
    counts = column.value_counts(sort=False)
    filled = column.fillna(counts.idxmax())
    reference_level = counts.idxmax() if reference is None else find_level(reference, column)
    return {
        level: (filled == level).to_numpy(float) for level in counts.index[counts > 0].drop(reference_level)
    }


def _spline_columns(name: str, parts: Parts) -> Parts:
    """Return the non-linear columns of a restricted cubic spline, which is linear beyond its outer knots.

    With x standardised and knots t₁ < … < t₄, let dⱼ = ((x − tⱼ)₊³ − (x − t₄)₊³)/(t₄ − tⱼ). The columns are
    d₁ − d₃ and d₂ − d₃. The linear part is the feature's own column. The knots are quantiles of x or, if any
    of those are tied, of its distinct values.
    """
    # Only a numeric feature has a column under the key None.
    if None not in parts or len(np.unique(parts[None])) < len(_KNOT_QUANTILES):
        raise SettingError(
            f"splines: '{name}' is not a number with at least {len(_KNOT_QUANTILES)} different values. "
            "Leave it out of the splines; as a category it can take any shape."
        )
    centre, scale = centre_and_scale(parts[None])
    x = (parts[None] - centre) / scale
    knots = np.quantile(x, _KNOT_QUANTILES)
    if len(np.unique(knots)) < len(knots):
        knots = np.quantile(np.unique(x), _KNOT_QUANTILES)
    cubes = np.maximum(x - knots[:, None], 0) ** 3
    differences = (cubes[:-1] - cubes[-1]) / (knots[-1] - knots[:-1, None])
    return {
        f"bend {index}": difference - differences[-1] for index, difference in enumerate(differences[:-1], 1)
    }


def _interaction_origin(values: Floats) -> float:
    """Return the value that a number is centred on in an interaction: the lower of two, or else its mean.

    The main effects of the features that it interacts with are then their effects at this value.
    """
    return float(values.min() if len(np.unique(values)) == 2 else centre_and_scale(values)[0])


def _interaction_columns(factors: Sequence[Parts]) -> Parts:
    """Return an interaction's columns: every product of one column from each of its features.

    A number is first centred on its ``_interaction_origin``. A product's key joins the levels in it, and is
    None if all its features are numbers.
    """
    products: Parts = {}
    for combination in itertools.product(*(parts.items() for parts in factors)):
        columns = [
            values - _interaction_origin(values) if level is None else values for level, values in combination
        ]
        label = ", ".join(level for level, _ in combination if level is not None)
        products[label or None] = np.prod(columns, axis=0)
    return products


def _check_width(
    features: pd.DataFrame,
    extra_columns: int,
    interactions: list[tuple[str, ...]],
    outputs: int | None,
    needs_glm: bool,
) -> None:
    """Raise an error if the design would be wider than the limits allow, before any column is built.

    ``extra_columns`` counts the intercept and the splines' non-linear columns. ``outputs`` is as in
    ``encode_features``: a GLM is limited in its parameters, and a scikit-learn model in its columns.
    ``needs_glm`` only keeps the error from suggesting another model.
    """
    widths = {name: features[name].nunique() - 1 for name in features.select_dtypes("category")}
    products = sum(math.prod(widths.get(name, 1) for name in factors) for factors in interactions)
    columns = sum(widths.get(name, 1) for name in features) + products + extra_columns
    max_columns = min(limits.ESTIMATOR_COLUMNS, limits.CELLS // len(features))
    if columns * (outputs or 1) <= (limits.PARAMETERS if outputs else max_columns):
        return
    widest = sorted(widths, key=widths.__getitem__, reverse=True)[:3]
    widest_text = f" The most levels are in {quote_names(widest)}." if widest else ""
    if outputs:  # The model is a GLM; for a scikit-learn model, ``outputs`` is None.
        alternative = ", or use the ridge or lasso model, which take thousands"
        alternative = alternative if columns <= max_columns and not needs_glm else ""
        raise TooManyParameters(
            f"The model would have {columns * outputs:,} parameters, and the limit is {limits.PARAMETERS}."
            f"{widest_text} Choose fewer features, or pool rare levels{alternative}."
        )
    raise LimitError(
        f"The model would have {columns:,} columns, and the limit for {len(features):,} rows is "
        f"{max_columns:,}.{widest_text} Choose fewer features, pool rare levels, or lower working_rows."
    )


def encode_features(
    selection: Selection, reference: Mapping[str, str], outputs: int | None, notes: list[Note]
) -> tuple[Floats, tuple[Term, ...]]:
    """Return the standardised columns (rows, terms), with no intercept, and the ``Term`` for each.

    ``reference`` gives reference levels by the features' exact names, and makes a factor of a numeric feature
    that it names. ``outputs`` is the number of coefficients that the GLM has for each column, or None for a
    scikit-learn model. Constant columns are left out, and what was done is appended to ``notes``.
    """
    features, coding = selection.features.copy(deep=False), selection.coding
    for name in reference:
        if features[name].dtype.kind in "iuf":
            features[name] = _as_category(features[name], notes)
    splines = list(dict.fromkeys(find_feature("splines", name, features) for name in coding.splines))
    interactions = _interactions(coding.interactions, list(features))
    extra_columns = 1 + (len(_KNOT_QUANTILES) - 2) * len(splines)
    _check_width(features, extra_columns, interactions, outputs, selection.needs_glm)
    parts = {name: _feature_columns(features[name], reference.get(name)) for name in features}
    groups: list[tuple[str, Parts, tuple[str, ...]]] = []
    for name in features:
        groups.append((name, parts[name], ()))
        if name in splines:
            groups.append((name, _spline_columns(name, parts[name]), (name,)))
    groups += [
        (":".join(factors), _interaction_columns([parts[name] for name in factors]), factors)
        for factors in interactions
    ]
    columns, terms = [], []
    for name, group, source_features in groups:
        for level, values in group.items():
            centre, scale = centre_and_scale(values)
            if scale:
                columns.append((values - centre) / scale)
                terms.append(Term(name, level, centre, scale, source_features))
    varying = {term.feature for term in terms}
    constant = [name for name, _, _ in groups if name not in varying]
    if not terms:
        raise DataError(
            f"Every feature is constant in the usable rows ({quote_names(constant)}). Choose one that varies."
        )
    if constant:
        notes.append(
            Note("constant-column", f"Left out {quote_names(constant)}: one value in all usable rows.")
        )
    notes += _added_term_notes(splines, interactions)
    return np.column_stack(columns), tuple(terms)


def _added_term_notes(splines: list[str], interactions: list[tuple[str, ...]]) -> list[Note]:
    """Return notes on the splines and interactions that were added, and on how to read their effects."""
    notes = []
    if splines:
        message = (
            f"The effect of {quote_names(splines)} may bend: a restricted cubic spline with "
            f"{len(_KNOT_QUANTILES)} knots."
        )
        notes.append(Note("splines", message))
    if interactions:
        message = (
            f"Added the interaction {quote_names(':'.join(factors) for factors in interactions)}. A "
            "feature's own effect is now that at the other's reference level, at the lower of its two "
            "values, or at its mean."
        )
        notes.append(Note("interactions", message))
    return notes
