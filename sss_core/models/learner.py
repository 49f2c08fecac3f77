"""A scikit-learn model on a design: what it is given, and how its predictions are read."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from sss_core.arrays import Floats, Integers
from sss_core.design.matrix import Design
from sss_core.models.estimators import MODELS
from sss_core.notes import Note, warning


def _parts(value: Any) -> Iterator[Any]:
    """A model, and all that it holds however deep: its steps, its splitters and the choices in its grid."""
    yield value
    if isinstance(value, Mapping):
        held = list(value.values())
    elif hasattr(value, "get_params") and not isinstance(value, type):
        held = list(value.get_params(deep=False).values())
    else:
        held = list(value) if isinstance(value, list | tuple) else []
    for one in held:
        yield from _parts(one)


def _seeded(model: Any, seed: int) -> Any:
    """``model`` is a copy of the user's."""
    for part in _parts(model):
        if isinstance(part, type):
            continue
        if hasattr(part, "set_params") and part.get_params(deep=False).get("random_state", 0) is None:
            part.set_params(random_state=seed)
        elif hasattr(part, "get_n_splits") and getattr(part, "random_state", 0) is None:
            part.random_state = seed
    return model


def _as_given(levels: tuple[str, ...]) -> np.ndarray:
    """The reader keeps every level as text, though a user's labels may be numbers or truth values."""
    if set(levels) == {"False", "True"}:
        return np.array(levels) == "True"
    numbers = pd.to_numeric(pd.Series(levels), errors="coerce").to_numpy()
    is_same = numbers.dtype.kind == "i" and tuple(map(str, numbers)) == levels
    return numbers if is_same else np.array(levels, object)


@dataclass(frozen=True, eq=False)
class Learner:
    """Fits one model on chosen rows of a design, preprocessing included, and predicts others."""

    design: Design
    model: Any
    """A name in ``MODELS``, or a scikit-learn estimator."""
    options: dict[str, Any]
    raw: bool = False
    """Whether the model takes the table's own columns, text included, as a user's pipeline may."""
    labels: str = "codes"
    """How it is given the classes: as the user's ``values``, as ``text``, or as ``codes`` from 0."""

    def input_variants(self) -> list["Learner"]:
        """To give it the data, the most faithful first. A model that refuses one may take the next."""
        if isinstance(self.model, str):
            return [self]
        has_steps = any(hasattr(part, "steps") for part in _parts(self.model))
        # The table's own columns would leave out the interactions and splines that were asked for.
        raw = (
            (False,)
            if any(term.source_features for term in self.design.terms)
            else (has_steps, not has_steps)
        )
        labels = ("values", "text", "codes") if self.design.classes else ("codes",)
        return [replace(self, raw=one, labels=other) for other, one in product(labels, raw)]

    def notes(self) -> tuple[Note, ...]:
        """Weights that name classes mean something else once the classes are codes."""
        classes = self.design.classes
        is_weighted = any(
            isinstance(getattr(part, "class_weight", 0), Mapping) for part in _parts(self.model)
        )
        if not (is_weighted and classes and self.labels == "codes"):
            return ()
        codes = ", ".join(f"{code} for '{label}'" for code, label in enumerate(classes[:6]))
        message = (
            f"The model refused your labels, so it was given codes: {codes}. Its class_weight was matched "
            "to those. Check that this is what you meant, or key it by your labels."
        )
        return (warning("class-codes", message),)

    @cached_property
    def _labels(self) -> np.ndarray:
        if self.labels == "codes":
            return np.arange(len(self.design.classes))
        return (
            _as_given(self.design.classes)
            if self.labels == "values"
            else np.array(self.design.classes, object)
        )

    @cached_property
    def _matrix(self) -> Floats:
        """The design in its own units and with its gaps, so that nothing learnt from other rows is in it."""
        design, features = self.design, self.design.selection.features
        values = design.x[:, design.slopes] * [term.scale for term in design.terms] + [
            term.centre for term in design.terms
        ]
        for column, term in enumerate(design.terms):
            if term.source_features:
                continue
            if term.level is None:
                values[:, column] = features[term.feature].to_numpy(float)
            else:
                values[:, column] = np.where(features[term.feature].isna(), np.nan, values[:, column].round())
        return values

    def _inputs(self, rows: Integers) -> Any:
        return self.design.selection.features.iloc[rows] if self.raw else self._matrix[rows]

    def _unfitted(self, rows: int, seed: int) -> Any:
        from sklearn.base import clone
        from sklearn.compose import TransformedTargetRegressor
        from sklearn.impute import SimpleImputer
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler

        family, named = self.design.family, isinstance(self.model, str)
        model = (
            MODELS[self.model].build(family, self.options.__getitem__, rows) if named else clone(self.model)
        )
        model = _seeded(model, seed)
        before = [StandardScaler()] if named else []
        if not self.raw and np.isnan(self._matrix).any():
            before.insert(0, SimpleImputer(strategy="median", keep_empty_features=True))
        model = make_pipeline(*before, model) if before else model
        if named and family.has_scale:
            return TransformedTargetRegressor(model, transformer=StandardScaler(), check_inverse=False)
        return model

    def fit(self, rows: Integers, seed: int) -> Any:
        y = self.design.y[rows]
        return self._unfitted(len(rows), seed).fit(
            self._inputs(rows), self._labels[y.astype(int)] if self.design.classes else y
        )

    def predict(self, fitted: Any, rows: Integers) -> Floats:
        """(1, outputs, rows), as the losses take it. A class that training never saw has probability 0."""
        inputs, classes = self._inputs(rows), len(self.design.classes)
        if not classes:
            predicted = np.reshape(fitted.predict(inputs), (1, -1))
        elif hasattr(fitted, "predict_proba") and len(fitted.classes_) > 1:
            predicted = np.zeros((classes, len(rows)))
            predicted[[self._labels.tolist().index(label) for label in fitted.classes_]] = (
                fitted.predict_proba(inputs).T
            )
        else:
            predicted = (np.ravel(fitted.predict(inputs)) == self._labels[:, None]).astype(float)
        if not np.isfinite(predicted).all():
            raise ValueError("its predictions are not finite")
        return predicted[None]
