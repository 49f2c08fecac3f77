"""The scikit-learn models (estimators) that are offered by name, and checks on a user's own estimator.

The fixed settings and the defaults here were set by judgement, to give sound models that are quick to refit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sss_core.design.families.spec import Family
from sss_core.errors import SettingError
from sss_core.options import Option

Options = Callable[[str], Any]
"""A function that returns an option's value from its name, such as ``"model.trees"``."""


@dataclass(frozen=True)
class NamedEstimator:
    """A scikit-learn model that a user can ask for by ``name``, with the options that tune it."""

    name: str
    title: str
    build: Callable[[Family, Options, int], Any]
    """A function from the family, the options and the number of training rows to an unfitted estimator."""
    options: tuple[Option, ...]
    resamples: int
    """The default number of resamples, which is smaller for slower models."""


def _linear(lasso: bool) -> Callable[[Family, Options, int], Any]:
    """Return the builder of a linear model with an L1 penalty if ``lasso``, and otherwise an L2 penalty.

    Classes get logistic regression, and counts with the L2 penalty get Poisson regression. Any other target,
    counts with the lasso included, is fitted by least squares.
    """

    def build(family: Family, option: Options, rows: int) -> Any:
        from sklearn import linear_model

        penalty = option("model.penalty")
        if family.classifies and lasso:
            return linear_model.LogisticRegression(
                C=1 / penalty, l1_ratio=1, solver="saga", tol=1e-3, max_iter=300
            )
        if family.classifies:
            return linear_model.LogisticRegression(C=1 / penalty, max_iter=300)
        # PoissonRegressor and Lasso average their loss, where Ridge sums it, so their penalty is divided.
        if family.regressor_loss == "poisson" and not lasso:
            return linear_model.PoissonRegressor(alpha=penalty / rows, solver="newton-cholesky")
        return linear_model.Lasso(penalty / rows, max_iter=3000) if lasso else linear_model.Ridge(penalty)

    return build


def _forest(family: Family, option: Options, rows: int) -> Any:
    """Build a random forest. For regression, each split chooses among half of the features."""
    from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

    settings = {"n_estimators": option("model.trees"), "min_samples_leaf": option("model.leaf_rows")}
    if family.classifies:
        return RandomForestClassifier(**settings)
    return RandomForestRegressor(max_features=0.5, **settings)


def _boosting(family: Family, option: Options, rows: int) -> Any:
    """Build gradient-boosted trees. Small leaves suit small samples; early stopping would use up rows."""
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    settings = {
        "max_iter": option("model.trees"),
        "learning_rate": option("model.learning_rate"),
        "max_depth": option("model.depth"),
        "min_samples_leaf": 5,
        "l2_regularization": 1.0,
        "max_bins": 63,
        "early_stopping": False,
    }
    if family.classifies:
        return HistGradientBoostingClassifier(**settings)
    return HistGradientBoostingRegressor(loss=family.regressor_loss, **settings)


def _neighbours(family: Family, option: Options, rows: int) -> Any:
    """Build a nearest-neighbours model, with no more neighbours than there are training rows."""
    from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor

    return (KNeighborsClassifier if family.classifies else KNeighborsRegressor)(
        min(option("model.neighbours"), rows)
    )


def _network(family: Family, option: Options, rows: int) -> Any:
    """Build a neural network with one hidden layer, fitted by L-BFGS, which suits small samples."""
    from sklearn.neural_network import MLPClassifier, MLPRegressor

    settings = {
        "hidden_layer_sizes": (option("model.units"),),
        "alpha": option("model.penalty"),
        "solver": "lbfgs",
    }
    if family.classifies:
        return MLPClassifier(**settings)
    return MLPRegressor(loss=family.regressor_loss, **settings)


def _penalty(default: float) -> Option:
    """Return the option for the strength of a model's penalty, which is a number with a lower bound of 0."""
    return Option("model.penalty", default, "Penalty", "Larger values give a simpler model.", float, 0)


# An ``Option`` takes its name, default, title, help, type, and lower and upper bounds.
_TREES = Option("model.trees", 50, "Trees", "More are slower, and usually a little better.", int, 1, 2000)

MODELS = {
    model.name: model
    for model in (
        NamedEstimator("ridge", "Ridge", _linear(lasso=False), (_penalty(1.0),), 200),
        NamedEstimator("lasso", "Lasso", _linear(lasso=True), (_penalty(1.0),), 100),
        NamedEstimator(
            "random-forest",
            "Random forest",
            _forest,
            (
                _TREES,
                Option(
                    "model.leaf_rows", 3, "Fewest rows in a leaf", "More give smoother trees.", int, 1, 1000
                ),
            ),
            40,
        ),
        NamedEstimator(
            "gradient-boosting",
            "Gradient boosting",
            _boosting,
            (
                _TREES,
                Option(
                    "model.learning_rate", 0.1, "Learning rate", "How much each tree corrects.", float, 0, 2
                ),
                Option(
                    "model.depth", 3, "Depth of a tree", "How many features may act together.", int, 1, 20
                ),
            ),
            40,
        ),
        NamedEstimator(
            "k-neighbours",
            "k-nearest neighbours",
            _neighbours,
            (
                Option(
                    "model.neighbours", 10, "Neighbours", "How many similar rows are averaged.", int, 1, 1000
                ),
            ),
            100,
        ),
        NamedEstimator(
            "neural-network",
            "Small neural network",
            _network,
            (Option("model.units", 16, "Hidden units", "In one hidden layer.", int, 1, 512), _penalty(3.0)),
            40,
        ),
    )
}
"""The estimators that are offered, by name."""


def check_estimator(model: Any, family: Family) -> None:
    """Raise ``SettingError`` if a regressor is given for classes, or a classifier for a numeric target."""
    from sklearn.base import is_classifier, is_regressor

    if is_regressor(model) if family.classifies else is_classifier(model):
        kind = "classifier" if family.classifies else "regressor"
        raise SettingError(
            f"The target's family is {family.name}, but {type(model).__name__} is not a {kind}. "
            f"Pass a {kind}, or set the family."
        )


def can_interpolate(model: Any) -> bool:
    """Return whether the error may peak where the training rows equal the columns (double descent).

    A linear model or a network can then just fit every row, and predicts badly. Only scikit-learn's trees,
    ensembles and neighbours are taken to have no such peak. ``model`` is a name or an estimator; a pipeline
    is judged by its last step.
    """
    if isinstance(model, str):
        return model not in ("random-forest", "gradient-boosting", "k-neighbours")
    final_step = model.steps[-1][1] if hasattr(model, "steps") else model
    return not type(final_step).__module__.startswith(
        ("sklearn.ensemble", "sklearn.tree", "sklearn.neighbors")
    )


def gives_probabilities(model: Any) -> bool:
    """Return whether a classifier predicts probabilities, as all those that are offered by name do."""
    return isinstance(model, str) or hasattr(model, "predict_proba")
