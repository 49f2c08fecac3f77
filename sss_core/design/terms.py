"""The features as columns of a design: numbers, indicators, splines and products."""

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
from sss_core.errors import DataError, LimitError, SettingError, TooManyParameters, listing
from sss_core.notes import Note
from sss_core.reading.cells import as_levels
from sss_core.reading.table import find_column

_KNOTS = (0.05, 0.35, 0.65, 0.95)
"""Harrell's quantiles for a restricted cubic spline."""
_MOST_CODES = 20
_MOST_FACTORS = 4

Parts = dict[str | None, Floats]
"""A feature's columns by level, or by None for a number."""


@dataclass(frozen=True)
class Term:
    """One column of the design. ``level`` is None for a numeric feature."""

    feature: str
    level: str | None
    centre: float
    scale: float
    source_features: tuple[str, ...] = ()
    """The features that it is computed from: one for a spline's bend, several for an interaction."""

    @property
    def name(self) -> str:
        if self.level is None:
            return self.feature
        return f"{self.feature} ({self.level})" if self.source_features else f"{self.feature} = {self.level}"


def factors_of(name: str, features: Sequence[str]) -> tuple[str, ...]:
    """The features that ``a:b`` names. A feature's own name may hold a colon too."""
    pieces, failure = str(name).split(":"), None
    for stop in range(len(pieces), 0, -1):
        try:
            first = find_column(":".join(pieces[:stop]), features, "feature")
            return (first, *factors_of(":".join(pieces[stop:]), features)) if pieces[stop:] else (first,)
        except DataError as error:
            failure = error
    raise failure or DataError(name)


def _interactions(names: Iterable[str], features: Sequence[str]) -> list[tuple[str, ...]]:
    """With every lower-order one, without which an interaction would depend on the coding."""
    found: dict[frozenset[str], tuple[str, ...]] = {}
    for name in names:
        try:
            factors = factors_of(name, features)
        except DataError as error:
            raise SettingError(
                f"The interaction '{name}' must join features of the model. {error}"
            ) from error
        if not 2 <= len(set(factors)) == len(factors) <= _MOST_FACTORS:
            raise SettingError(
                f"The interaction '{name}' must join two to {_MOST_FACTORS} different features, as in "
                "'arm:sex'. For a curve in one feature, use splines."
            )
        for order in range(2, len(factors) + 1):
            for some in itertools.combinations(factors, order):
                found.setdefault(frozenset(some), some)
    return sorted(found.values(), key=len)


def find_feature(setting: str, name: str, features: Iterable[str]) -> str:
    """The feature that a ``setting`` names."""
    try:
        return find_column(name, features, "feature")
    except DataError as error:
        raise SettingError(f"{setting}: {error}") from error


def _as_category(column: pd.Series, notes: list[Note]) -> pd.Series:
    if column.nunique() > _MOST_CODES:
        raise SettingError(
            f"reference: '{column.name}' has {column.nunique():,} different numbers, and so no levels to "
            "compare. Leave it out of the reference, or set its type to category."
        )
    notes.append(
        Note("reference-category", f"The numbers in '{column.name}' are levels, as one is the reference.")
    )
    return as_levels(column).set_axis(column.index).rename(column.name)


def _parts(column: pd.Series, reference: str | None) -> Parts:
    if not column.count():
        return {}
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return {None: column.fillna(column.median()).to_numpy(float)}
    counts = column.value_counts(sort=False)
    filled = column.fillna(counts.idxmax())
    base = counts.idxmax() if reference is None else find_level(reference, column)
    return {level: (filled == level).to_numpy(float) for level in counts.index[counts > 0].drop(base)}


def _bends(name: str, parts: Parts) -> Parts:
    """A restricted cubic spline, less its straight part: cubic between the knots, and straight outside."""
    if None not in parts or len(np.unique(parts[None])) < len(_KNOTS):
        raise SettingError(
            f"splines: '{name}' is not a number with at least {len(_KNOTS)} different values. Leave it out "
            "of the splines; as a category it can take any shape."
        )
    centre, scale = centre_and_scale(parts[None])
    x = (parts[None] - centre) / scale
    knots = np.quantile(x, _KNOTS)
    if len(np.unique(knots)) < len(knots):  # Many rows share a value.
        knots = np.quantile(np.unique(x), _KNOTS)
    cubes = np.maximum(x - knots[:, None], 0) ** 3
    slopes = (cubes[:-1] - cubes[-1]) / (knots[-1] - knots[:-1, None])
    return {f"bend {place}": bend - slopes[-1] for place, bend in enumerate(slopes[:-1], 1)}


def _origin(values: Floats) -> float:
    """Where a number stands while the features that it interacts with have their own effects."""
    return float(values.min() if len(np.unique(values)) == 2 else centre_and_scale(values)[0])


def _products(factors: Sequence[Parts]) -> Parts:
    products: Parts = {}
    for chosen in itertools.product(*(one.items() for one in factors)):
        columns = [values - _origin(values) if level is None else values for level, values in chosen]
        products[", ".join(level for level, _ in chosen if level is not None) or None] = np.prod(
            columns, axis=0
        )
    return products


def _check_width(
    features: pd.DataFrame,
    extra: int,
    interactions: list[tuple[str, ...]],
    outputs: int | None,
    needs_glm: bool,
) -> None:
    widths = {name: features[name].nunique() - 1 for name in features.select_dtypes("category")}
    products = sum(math.prod(widths.get(name, 1) for name in factors) for factors in interactions)
    columns = sum(widths.get(name, 1) for name in features) + products + extra
    room = min(limits.ESTIMATOR_COLUMNS, limits.CELLS // len(features))
    if columns * (outputs or 1) <= (limits.PARAMETERS if outputs else room):
        return
    widest = sorted(widths, key=widths.__getitem__, reverse=True)[:3]
    blame = f" The most levels are in {listing(widest)}." if widest else ""
    if outputs:
        other = ", or use the ridge or lasso model, which take thousands"
        other = other if columns <= room and not needs_glm else ""
        raise TooManyParameters(
            f"The model would have {columns * outputs:,} parameters, and the limit is {limits.PARAMETERS}."
            f"{blame} Choose fewer features, or pool rare levels{other}."
        )
    raise LimitError(
        f"The model would have {columns:,} columns, and the limit for {len(features):,} rows is {room:,}."
        f"{blame} Choose fewer features, pool rare levels, or lower working_rows."
    )


def encode_features(
    selection: Selection, reference: Mapping[str, str], outputs: int | None, notes: list[Note]
) -> tuple[Floats, tuple[Term, ...]]:
    """Standardised columns, with no intercept. ``reference`` is by the features' exact names.

    ``outputs`` is the GLM's parameters for each column, or None for another model.
    """
    features, coding = selection.features.copy(deep=False), selection.coding
    for name in reference:
        if features[name].dtype.kind in "iuf":
            features[name] = _as_category(features[name], notes)
    splines = list(dict.fromkeys(find_feature("splines", name, features) for name in coding.splines))
    interactions = _interactions(coding.interactions, list(features))
    _check_width(features, 1 + (len(_KNOTS) - 2) * len(splines), interactions, outputs, selection.needs_glm)
    parts = {name: _parts(features[name], reference.get(name)) for name in features}
    groups: list[tuple[str, Parts, tuple[str, ...]]] = []
    for name in features:
        groups.append((name, parts[name], ()))
        if name in splines:
            groups.append((name, _bends(name, parts[name]), (name,)))
    groups += [(":".join(some), _products([parts[name] for name in some]), some) for some in interactions]
    columns, terms = [], []
    for name, group, made_of in groups:
        for level, values in group.items():
            centre, scale = centre_and_scale(values)
            if scale:
                columns.append((values - centre) / scale)
                terms.append(Term(name, level, centre, scale, made_of))
    varying = {term.feature for term in terms}
    constant = [name for name, _, _ in groups if name not in varying]
    if not terms:
        raise DataError(
            f"Every feature is constant in the usable rows ({listing(constant)}). Choose one that varies."
        )
    if constant:
        notes.append(Note("constant-column", f"Left out {listing(constant)}: one value in all usable rows."))
    notes += _added(splines, interactions)
    return np.column_stack(columns), tuple(terms)


def _added(splines: list[str], interactions: list[tuple[str, ...]]) -> list[Note]:
    notes = []
    if splines:
        message = (
            f"The effect of {listing(splines)} may bend: a restricted cubic spline with {len(_KNOTS)} knots."
        )
        notes.append(Note("splines", message))
    if interactions:
        message = (
            f"Added the interaction {listing(':'.join(factors) for factors in interactions)}. A feature's "
            "own effect is now that at the other's reference level, at the lower of its two values, or at "
            "its mean."
        )
        notes.append(Note("interactions", message))
    return notes
