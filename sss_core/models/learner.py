"""Fit a scikit-learn model (an estimator) to some rows of a design, and predict other rows with it.

This module decides the form in which the estimator gets its features and class labels, and puts its
predictions into the form that the losses take. A design is the table as a standardised numeric matrix, whose
columns are its terms. A term with ``source_features`` is an interaction or a spline, and one with only a
``level`` is an indicator. ``rows`` always lists indices into the design.
"""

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

_MOST_CLASSES_LISTED = 6
"""The most classes that a warning lists, which keeps it short."""


def _components(value: Any) -> Iterator[Any]:
    """Yield a model and all that it holds, however deep: its steps, splitters and the choices in its grid."""
    yield value
    if isinstance(value, Mapping):
        children = list(value.values())
    elif hasattr(value, "get_params") and not isinstance(value, type):
        children = list(value.get_params(deep=False).values())
    else:
        children = list(value) if isinstance(value, list | tuple) else []
    for child in children:
        yield from _components(child)


def _seeded(model: Any, seed: int) -> Any:
    """Set every unset ``random_state`` within ``model`` to ``seed``, and return the model.

    The model is changed in place, so it must be a copy of the user's.
    """
    for part in _components(model):
        if isinstance(part, type):
            continue
        if hasattr(part, "set_params") and part.get_params(deep=False).get("random_state", 0) is None:
            part.set_params(random_state=seed)
        elif hasattr(part, "get_n_splits") and getattr(part, "random_state", 0) is None:
            part.random_state = seed
    return model


def _original_labels(levels: tuple[str, ...]) -> np.ndarray:
    """Return the class labels as the user had them: truth values, whole numbers, or else text.

    The reader keeps every level as text, so the type is recovered from the spelling.
    """
    if set(levels) == {"False", "True"}:
        return np.array(levels) == "True"
    numbers = pd.to_numeric(pd.Series(levels), errors="coerce").to_numpy()
    are_integers = numbers.dtype.kind == "i" and tuple(map(str, numbers)) == levels
    return numbers if are_integers else np.array(levels, object)


@dataclass(frozen=True, eq=False)
class Learner:
    """An estimator with its preprocessing, which is fitted on chosen rows of a design and predicts others."""

    design: Design
    model: Any
    """A name in ``MODELS``, or a scikit-learn estimator."""
    options: dict[str, Any]
    """The values of a named model's options, by option name."""
    raw: bool = False
    """Whether the model takes the table's own columns, text included, as a user's pipeline may."""
    labels: str = "codes"
    """The form in which the model gets the classes: the user's ``values``, ``text``, or ``codes`` from 0."""

    def input_variants(self) -> list["Learner"]:
        """Return a learner for each way of giving the model its data, the most faithful way first.

        A model that refuses one way may accept the next. A pipeline is offered the table's own columns first,
        and a bare estimator the numeric matrix. A design with interactions or splines offers only the matrix,
        and a named model has only one way.
        """
        if isinstance(self.model, str):
            return [self]
        has_steps = any(hasattr(part, "steps") for part in _components(self.model))
        # The table's own columns would leave out the interactions and splines that were asked for.
        has_derived = any(term.source_features for term in self.design.terms)
        raw_choices = (False,) if has_derived else (has_steps, not has_steps)
        label_forms = ("values", "text", "codes") if self.design.classes else ("codes",)
        return [replace(self, raw=raw, labels=labels) for labels, raw in product(label_forms, raw_choices)]

    def notes(self) -> tuple[Note, ...]:
        """Return a warning if the model has class weights keyed by label but was given codes.

        The weights are then matched to the codes, which may not be what the user meant.
        """
        classes = self.design.classes
        is_weighted = any(
            isinstance(getattr(part, "class_weight", 0), Mapping) for part in _components(self.model)
        )
        if not (is_weighted and classes and self.labels == "codes"):
            return ()
        codes = ", ".join(
            f"{code} for '{label}'" for code, label in enumerate(classes[:_MOST_CLASSES_LISTED])
        )
        message = (
            f"The model refused your labels, so it was given codes: {codes}. Its class_weight was matched "
            "to those. Check that this is what you meant, or key it by your labels."
        )
        return (warning("class-codes", message),)

    @cached_property
    def _labels(self) -> np.ndarray:
        """The label that the model sees for each class, in the design's order of classes."""
        classes = self.design.classes
        if self.labels == "codes":
            return np.arange(len(classes))
        return _original_labels(classes) if self.labels == "values" else np.array(classes, object)

    @cached_property
    def _matrix(self) -> Floats:
        """The design's terms (rows, terms) in their original units, with NaN for missing values.

        Undoing the standardisation and the imputation keeps what was learnt from other rows out of a training
        sample. Interactions and splines keep their imputed values.
        """
        design, features = self.design, self.design.selection.features
        scales, centres = [term.scale for term in design.terms], [term.centre for term in design.terms]
        values = design.x[:, design.slopes] * scales + centres
        for column, term in enumerate(design.terms):
            if term.source_features:
                continue
            if term.level is None:  # A number, and not an indicator.
                values[:, column] = features[term.feature].to_numpy(float)
            else:
                values[:, column] = np.where(features[term.feature].isna(), np.nan, values[:, column].round())
        return values

    def _inputs(self, rows: Integers) -> Any:
        """Return the features of ``rows``: the table's own columns if ``raw``, or else the numeric matrix."""
        return self.design.selection.features.iloc[rows] if self.raw else self._matrix[rows]

    def _unfitted(self, size: int, seed: int) -> Any:
        """Build a fresh, seeded estimator for a training sample of ``size`` rows, with its preprocessing.

        Gaps in the numeric matrix are filled with medians. A named model also has its features standardised,
        and its target too if that is gaussian. All of this is learnt from the training sample alone.
        """
        from sklearn.base import clone
        from sklearn.compose import TransformedTargetRegressor
        from sklearn.impute import SimpleImputer
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler

        family, is_named = self.design.family, isinstance(self.model, str)
        option = self.options.__getitem__
        model = MODELS[self.model].build(family, option, size) if is_named else clone(self.model)
        model = _seeded(model, seed)
        preprocessing = [StandardScaler()] if is_named else []
        if not self.raw and np.isnan(self._matrix).any():
            preprocessing.insert(0, SimpleImputer(strategy="median", keep_empty_features=True))
        model = make_pipeline(*preprocessing, model) if preprocessing else model
        if is_named and family.has_scale:
            return TransformedTargetRegressor(model, transformer=StandardScaler(), check_inverse=False)
        return model

    def fit(self, rows: Integers, seed: int) -> Any:
        """Return a new estimator fitted to the design's rows with the indices ``rows``."""
        y = self.design.y[rows]
        return self._unfitted(len(rows), seed).fit(
            self._inputs(rows), self._labels[y.astype(int)] if self.design.classes else y
        )

    def predict(self, fitted: Any, rows: Integers) -> Floats:
        """Return the predictions of ``fitted`` for ``rows``, as (1, outputs, rows), which the losses take.

        The outputs are the mean of a numeric target, or the probability of every class. A class that training
        never saw has probability 0, and a model that has no probabilities, or saw only one class, gives 1 to
        the class that it predicts. Raise ``ValueError`` if a prediction is not finite.
        """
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
