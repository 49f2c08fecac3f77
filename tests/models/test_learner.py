"""A user's estimator is given what scikit-learn itself would give it."""

import threading
import warnings

import numpy as np
import pytest
import sklearn
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression, Ridge, RidgeCV
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler
from sklearn.tree import ExtraTreeRegressor

import sss_core as sss
from sss_core.overlap import quiet
from tests.support import codes, message, pilot

QUICK = {"target": "y", "methods": "m", "resamples": 4, "sizes": [20, 40, 60, 80], "jobs": 1}
NUMBERS = pilot("gaussian", 100).assign(kind=np.resize(list("abc"), 100))


def losses(frame, model, **settings):
    study = sss.analyze(frame, model=model, **QUICK | settings)
    assert "failed-fits" not in codes(study)
    return study.expected_loss.value.tolist()


@pytest.mark.parametrize("labels", [(1, 2), ("rare", "usual"), (True, False)])
def test_a_weight_goes_to_the_class_that_it_names(labels):
    """Weighted so, every row is taken for the first class, and the errors are the other class's share."""
    frame = pilot("binomial", 100).assign(y=np.where(np.arange(100) < 30, *labels))
    model = LogisticRegression(class_weight={labels[0]: 1e6}, C=1e-8)
    assert losses(frame, model, loss="error-rate") == pytest.approx([0.7] * 4)


def test_weights_that_fit_only_the_codes_are_a_warning():
    frame = pilot("binomial", 100).eval("y = y + 1")
    for weights, is_warned in (({0: 5, 1: 1}, True), ({1: 5, 2: 1}, False)):
        study = sss.analyze(frame, model=LogisticRegression(class_weight=weights), **QUICK)
        assert ("class-codes" in codes(study)) == is_warned


def test_predictions_are_matched_to_classes_by_label():
    """The design puts the commonest class first, and scikit-learn the first in the alphabet."""
    frame = pilot("gaussian", 100).assign(y=np.repeat(["z", "a", "m"], [50, 30, 20]))
    assert losses(
        frame, DummyClassifier(strategy="constant", constant="z"), loss="error-rate"
    ) == pytest.approx([0.5] * 4)


def test_a_model_that_needs_consecutive_codes_gets_them():
    class Strict(LogisticRegression):
        def fit(self, x, y):
            if np.unique(y).tolist() != [0, 1]:
                raise ValueError("Invalid classes inferred from unique values of y.")
            return super().fit(x, y)

    frame = pilot("binomial", 100).eval("y = y + 1")
    assert losses(frame, Strict()) == pytest.approx(losses(frame, LogisticRegression()))


@pytest.mark.slow
def test_a_pipeline_gets_the_tables_columns_however_deep_it_lies():
    inner = make_pipeline(
        make_column_transformer((OneHotEncoder(), ["kind"]), remainder="passthrough"), Ridge()
    )
    for model in (GridSearchCV(inner, {"ridge__alpha": [1.0]}, cv=2), TransformedTargetRegressor(inner)):
        assert losses(NUMBERS, model) == pytest.approx(losses(NUMBERS, inner))


@pytest.mark.parametrize(
    "model",
    [
        RidgeCV(np.geomspace(0.1, 100, 6), cv=ShuffleSplit(1, test_size=0.5)),
        GridSearchCV(
            Pipeline([("model", Ridge())]), {"model": [ExtraTreeRegressor()]}, cv=KFold(2, shuffle=True)
        ),
    ],
)
def test_every_nested_shuffle_is_seeded_and_the_users_model_is_untouched(model):
    frame = NUMBERS.drop(columns="kind")
    assert losses(frame, model) == losses(frame, model)
    assert model.cv.random_state is None


def test_a_librarys_own_exception_is_a_failed_fit():
    class OwnError(Exception):
        pass

    class Fussy(Ridge):
        def fit(self, x, y):
            if len(y) < 15:
                raise OwnError("too few")
            return super().fit(x, y)

    study = sss.analyze(NUMBERS, model=Fussy(), **QUICK | {"sizes": [10, 20, 40, 60, 80]})
    assert "OwnError: too few" in message(study, "failed-fits")


@pytest.mark.slow
def test_the_callers_configuration_reaches_the_workers():
    model = make_pipeline(StandardScaler(), FunctionTransformer(lambda frame: frame[["x0"]]), Ridge())
    frame = NUMBERS.drop(columns="kind")
    with sklearn.config_context(transform_output="pandas"):
        assert losses(frame, model, jobs=2) == losses(frame, model, jobs=1)


def test_overlapping_fits_leave_the_warnings_as_they_were():
    """The first to start ends first, so the second would restore what the first had set."""
    before, started, entered, ended = list(warnings.filters), *(threading.Event() for _ in range(3))

    def model(own, other):
        class Waiting(Ridge):
            def fit(self, x, y):
                own.set()
                other.wait(20)
                warnings.warn("A fit's own.", stacklevel=1)
                return super().fit(x, y)

        return Waiting()

    first = threading.Thread(target=lambda: (losses(NUMBERS, model(started, entered)), ended.set()))
    first.start()
    started.wait(20)
    losses(NUMBERS, model(entered, ended))
    first.join()
    assert warnings.filters == before


def test_one_quiet_thread_silences_no_other():
    entered, leave = threading.Event(), threading.Event()

    def hold():
        with quiet():
            entered.set()
            leave.wait(20)

    (thread := threading.Thread(target=hold)).start()
    entered.wait(20)
    try:
        with pytest.raises(UserWarning, match="heard"):  # The tests turn warnings into errors.
            warnings.warn("heard", stacklevel=1)
    finally:
        leave.set()
        thread.join()
