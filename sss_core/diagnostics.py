"""What is wrong with a pilot, or makes a forecast from it weak. Each note says what to do."""

import numpy as np

from sss_core.data.design import Design
from sss_core.errors import listing
from sss_core.models.glm import GLM
from sss_core.models.likelihood import is_separable
from sss_core.notes import Note, count, warning

_ROWS_PER_PARAMETER = 8
_EVENTS_PER_PARAMETER = 4
_HANDFUL = 10
_NEARLY_SEPARABLE = 0.85
"""The share of the intercept's deviance that the features explain."""
_GREAT_COOK_DISTANCE = 0.5
_GREAT_LEVERAGE = 25
"""Times the average."""
_OVERDISPERSED = 1.5
_MANY_REPEATS = 0.1


def diagnose(design: Design, glm: GLM | None) -> list[Note]:
    """``glm`` is None for a scikit-learn model, to which the checks of the fit do not apply."""
    notes = [_small_class(design), _repeated_rows(design)]
    if glm is not None and glm.is_exact:
        notes.append(warning("exact-target", exact_target(glm)))
    elif glm is not None:
        notes += [
            _few_rows(design),
            _few_events(design),
            _separation(glm),
            _influence(glm),
            _overdispersion(glm),
        ]
    return [note for note in notes if note]


def exact_target(glm: GLM) -> str:
    design, weights = glm.design, np.abs(glm.least_squares[0][:-1])
    names = dict.fromkeys(
        term.feature for term, weight in zip(design.terms, weights, strict=True) if weight > 1e-5
    )
    return (
        f"'{design.target}' is an exact linear function of {listing(names)}, so there is no noise for more "
        "rows to average out. Leave those columns out, or choose another target."
    )


def _few_rows(design: Design) -> Note | None:
    if len(design.y) >= _ROWS_PER_PARAMETER * design.parameters:
        return None
    return warning(
        "few-rows",
        f"The pilot has only {len(design.y) / design.parameters:.1f} rows for each of its "
        f"{design.parameters} parameters, so a forecast from it is rough. Use fewer features, or run this "
        "again with more rows.",
    )


def _class_counts(design: Design) -> dict[str, int]:
    return (
        dict(zip(design.classes, np.bincount(design.y.astype(int)).tolist(), strict=True))
        if design.classes
        else {}
    )


def _small_class(design: Design) -> Note | None:
    small = [f"'{name}' ({rows})" for name, rows in _class_counts(design).items() if rows < _HANDFUL]
    if not small:
        return None
    return warning(
        "small-class",
        f"Some classes of '{design.target}' have only a handful of rows: {', '.join(small[:8])}. The pilot "
        "cannot show how they vary. Merge them with others, or collect more of them first.",
    )


def _few_events(design: Design) -> Note | None:
    counts = _class_counts(design)
    events = min(counts.values()) if counts else int((design.y > 0).sum())
    if design.family.name == "gaussian" or events >= _EVENTS_PER_PARAMETER * len(design.terms):
        return None
    what = (
        f"rows of class '{min(counts, key=counts.__getitem__)}'" if counts else "rows with a count above zero"
    )
    return warning(
        "few-events",
        f"The pilot has {events} {what} for {count(len(design.terms), 'predictor')}, so a forecast from it "
        "is rough. Use fewer features, or run this again with more of those rows.",
    )


def _separation(glm: GLM) -> Note | None:
    if not glm.family.classifies:
        return None
    design = glm.design
    strongest = np.argsort(-np.abs(glm.coefficients[0, :, :-1]).max(axis=0))[:3]
    names = listing(dict.fromkeys(design.terms[column].feature for column in strongest))
    if is_separable(glm):
        return warning(
            "separable",
            f"The features separate the classes of '{design.target}' perfectly, most of all {names}. The "
            "best fit then rests on the prior and not on the data, and sizes from it cannot be trusted. "
            "Check that no feature gives the answer away; else use fewer features or the ridge model.",
        )
    if glm.explained > _NEARLY_SEPARABLE * glm.deviance(glm.intercept_alone)[0]:
        return warning(
            "nearly-separable",
            f"The features nearly separate the classes of '{design.target}', most of all {names}. A few "
            "rows near the boundary decide the fit, so a forecast is weak. Use fewer features or the ridge "
            "model.",
        )
    return None


def _influence(glm: GLM) -> Note | None:
    design, leverage = glm.design, np.minimum(glm.leverage, 1 - 1e-6)
    residual = (glm.response - glm.fitted[0]).T
    noise = glm.dispersion * (max(_pearson(glm), 1) if design.family.name == "poisson" else 1)
    cook = np.einsum("ra,rab,rb->r", residual, glm.row_covariance, residual) / (1 - leverage) ** 2
    cook /= design.parameters * noise
    far = (leverage > _GREAT_LEVERAGE * leverage.mean()) & (leverage > 0.2)
    # A row alone in its level has leverage 1 and no residual; the note on rare levels covers it.
    rows = np.flatnonzero(((cook > _GREAT_COOK_DISTANCE) | far) & (leverage < 0.99))
    if not len(rows):
        return None
    rows = rows[np.argsort(-cook[rows])]
    where = [f"{design.selection.target.index[row] + 1:,} ('{_most_extreme(glm, row)}')" for row in rows[:5]]
    return warning(
        "influential-rows",
        f"{count(len(rows), 'row')} of the pilot can move the whole fit: data row {', '.join(where)}, with "
        "the most extreme column in brackets. Check for errors. If the values are real, the answer depends "
        "on how common they are, which the pilot barely shows.",
    )


def _most_extreme(glm: GLM, row: int) -> str:
    design = glm.design
    distances = np.abs(design.x[row, :-1])
    if not design.classes and abs(design.y[row] - design.y.mean()) > distances.max() * design.y.std():
        return design.target
    return design.terms[int(distances.argmax())].feature


def _pearson(glm: GLM) -> float:
    squares = (glm.response - glm.fitted[0]) ** 2 / np.maximum(glm.fitted[0], 1e-12)
    return float(squares.sum() / (glm.basis.rows - glm.basis.columns))


def _overdispersion(glm: GLM) -> Note | None:
    if glm.family.name != "poisson" or glm.given_dispersion is not None or _pearson(glm) < _OVERDISPERSED:
        return None
    return warning(
        "overdispersion",
        f"The counts in '{glm.design.target}' vary {_pearson(glm):.1f} times as much as a Poisson model "
        "assumes. accuracy and bootstrap allow for that, but the tests, apvc, acc and alc ask for too few "
        f"rows unless you set the dispersion to {_pearson(glm):.1f}. That also divides the log-loss, and so "
        "loosens d and m.",
    )


def _repeated_rows(design: Design) -> Note | None:
    # The design's rows are sorted, so a repeat follows its original.
    repeats = int(((design.x[1:] == design.x[:-1]).all(axis=1) & (np.diff(design.y) == 0)).sum())
    if repeats < _MANY_REPEATS * len(design.y):
        return None
    return warning(
        "repeated-rows",
        f"{repeats:,} rows ({repeats / len(design.y):.0%}) repeat another in '{design.target}' and every "
        "feature. That is natural with few distinct values; but if they are copies, remove them, as they "
        "add no information.",
    )
