"""Build the design matrix: standardised columns with the intercept last, and an encoded target.

The pilot is the data in hand, from which a larger study is planned. A role is a column that says how its rows
came about (cluster, time, exposure, trials or weights), and is never a feature. A term is one column of the
matrix, other than the intercept.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from sss_core import limits
from sss_core.arrays import Flags, Floats, Integers
from sss_core.design.elimination import eliminate
from sss_core.design.families.spec import Family
from sss_core.design.roles import cluster_codes
from sss_core.design.selection import Selection, take
from sss_core.design.target import centre_and_scale, encode_target
from sss_core.design.terms import Term, encode_features, find_feature
from sss_core.design.units import Units
from sss_core.errors import DataError, TooFewRows, quote_names
from sss_core.notes import Note, count, warning

MIN_ESTIMATOR_ROWS = 40
"""The fewest rows for an estimator, which is a scikit-learn model. Set by judgement.

An estimator is scored on held-out rows, and a smaller pilot leaves too few to train on or to score.
"""
SPARE_ROWS = 4
"""How many more rows than terms a GLM needs, so as not to fit them almost exactly. Set by judgement."""
_MIN_ROWS = 5
"""The fewest usable rows for any model, which is what a GLM with one term needs."""
_MIN_CLUSTERS = 3
"""The fewest clusters that can show how clusters differ. Set by judgement."""


@dataclass(frozen=True, eq=False)
class Design:
    """A pilot encoded for fitting: the design matrix, the response, and what they were made from.

    Frequency weights have already been written out as repeated rows, so no fit needs them.
    """

    x: Floats
    """The design matrix (rows, columns): one column for each term, then the intercept if there is one."""
    y: Floats
    """The response: a number in the target's own units, an index into ``classes``, or 1 for an event."""
    family: Family
    terms: tuple[Term, ...]
    classes: tuple[str, ...]
    """The classes' labels, with the reference first. It is empty unless the family classifies."""
    y_centre: float
    """The target's mean if the family standardises the target, and otherwise 0."""
    y_scale: float
    """The target's standard deviation if the family standardises the target, and otherwise 1."""
    rows: int
    """The number of usable rows in the table. ``x`` may hold only a random working sample of them."""
    selection: Selection
    """The table's cells before encoding, which match ``x`` row for row unless there is an ``origin``."""
    notes: tuple[Note, ...]
    origin: Integers | None = None
    """The row of ``selection`` behind each row of ``x``, or None unless the target is out of trials.

    With trials, the failures and the successes of one row of the table are separate rows of ``x``.
    """
    frequencies: Floats | None = None
    """How many failures or successes each row of ``x`` stands for, or None if there are no trials."""
    is_population: bool = False
    """Whether the rows were built from assumptions, so that they have no sampling variation.

    Nobody has collected such rows, so they do not count as rows in hand.
    """

    @property
    def rows_in_hand(self) -> int:
        """The number of rows that the user has collected, which is 0 for an assumed population."""
        return 0 if self.is_population else self.rows

    @cached_property
    def table_rows(self) -> Integers:
        """The position in ``selection`` of each row of ``x``."""
        return np.arange(len(self.y)) if self.origin is None else self.origin

    @cached_property
    def first_of_table_rows(self) -> Integers:
        """The first row of ``x`` for each row of the table, which with trials can make two."""
        return np.unique(self.table_rows, return_index=True)[1]

    @cached_property
    def units(self) -> Units:
        """The units that are resampled whole: the clusters, or else the table's rows."""
        rows = len(self.selection.target)
        if "cluster" not in self.roles:
            return Units(rows, rows, self.origin, self.frequencies)
        codes = cluster_codes(self.selection.roles["cluster"])
        return Units(rows, int(codes.max()) + 1, codes[self.table_rows], self.frequencies)

    @cached_property
    def roles(self) -> dict[str, str]:
        """The name of each role's column."""
        return {role: str(column.name) for role, column in self.selection.roles.items()}

    @property
    def structural_roles(self) -> set[str]:
        """The roles that a fit must allow for: all but weights, which have become repeated rows by then."""
        return self.roles.keys() - {"weights"}

    @cached_property
    def offset(self) -> Floats | None:
        """The offset log(exposure / mean exposure), of shape (1, rows), or None if there is no exposure.

        It is added to the linear predictor. Dividing by the mean keeps the exposure's unit out of the
        intercept, which is penalised.
        """
        if "exposure" not in self.roles:
            return None
        log_exposure = np.log(self.selection.roles["exposure"].to_numpy(float))
        return log_exposure[None] - special.logsumexp(log_exposure, b=1 / len(log_exposure))

    @cached_property
    def time(self) -> Floats:
        """Each row's length of follow-up. The rows are sorted with the longest first."""
        return self.selection.roles["time"].to_numpy(float)

    @property
    def observations(self) -> float:
        """The number of usable rows in the table or, with trials, the number of trials in those rows."""
        return self.rows * (self.units.observations / self.units.rows)

    @property
    def class_counts(self) -> Floats:
        """The number of observations in each of ``classes``."""
        return np.bincount(self.y.astype(int), self.frequencies, len(self.classes))

    @property
    def slopes(self) -> slice:
        """The columns of ``x`` that hold terms, which are all but the intercept."""
        return slice(len(self.terms))

    def parameter_indices(self, columns: Integers | slice) -> Integers:
        """Return the positions of some columns' coefficients in the flattened (outputs, columns) array."""
        return np.arange(self.parameters).reshape(self.outputs, -1)[:, columns].ravel()

    @property
    def target(self) -> str:
        """The name of the target column."""
        return str(self.selection.target.name)

    @property
    def features(self) -> list[str]:
        """The names of the features and interactions that have a term, in order."""
        return list(dict.fromkeys(term.feature for term in self.terms))

    @property
    def outputs(self) -> int:
        """The number of linear predictors: one for each class but the reference, or else one."""
        return max(len(self.classes) - 1, 1)

    @property
    def parameters(self) -> int:
        """The number of coefficients, intercepts included."""
        return self.x.shape[1] * self.outputs


def build_design(
    selection: Selection, family: str = "auto", *, for_glm: bool = True, rows: int = 0
) -> Design:
    """Encode a selection's target and features, with the rows in an order that depends on their content.

    ``for_glm`` drops aliased columns and requires ``SPARE_ROWS`` more rows than terms; a scikit-learn model
    needs neither. If the selection is only a random sample of the table, ``rows`` is the number of usable
    rows in the whole table; 0 means that the selection is all of it.

    Any frequency weights must already be written out as repeated rows, as ``working_sample`` does.
    """
    target = selection.target
    if len(target) < _MIN_ROWS:
        raise DataError(
            f"Only {count(len(target), 'row')} can be used. A pilot needs more; collect a few dozen."
        )
    _check_clusters(selection)
    reference = _reference_levels(selection)
    max_classes = limits.CLASSES if for_glm else limits.ESTIMATOR_CLASSES
    encoded = encode_target(selection, family, reference.pop(str(target.name), None), max_classes)
    order = _canonical_order(selection, encoded.y)
    # Record which level is the event, so that a resample keeps it whatever levels that happens to hold.
    selection = replace(take(selection, order), coding=replace(selection.coding, event=encoded.event))
    y, rows, notes = encoded.y[order], rows or len(order), list(selection.notes)
    # None tells ``encode_features`` that the model is a scikit-learn one.
    outputs = max(len(encoded.classes) - 1, 1) if for_glm else None
    x, terms = encode_features(selection, reference, outputs, notes)
    if encoded.family.has_intercept:
        x = np.column_stack([x, np.ones(len(x))])
    if for_glm:
        x, terms = _drop_aliased(x, terms, notes, selection.needs_glm)
    notes += [*encoded.notes, *_role_notes(selection, rows)]
    centre, scale = centre_and_scale(y) if encoded.family.has_scale else (0.0, 1.0)
    design = Design(
        x, y, encoded.family, terms, encoded.classes, centre, scale, rows, selection, tuple(notes)
    )
    return _split_trials(design) if "trials" in selection.roles else design


def _split_trials(design: Design) -> Design:
    """Split each row into its failures and its successes, so that every loss for two classes applies.

    A part with a count of zero gets no row.
    """
    frequencies = np.column_stack([design.selection.roles["trials"].to_numpy(float) - design.y, design.y])
    origin, y = np.nonzero(frequencies)  # Column 0 holds the failures, so a column's index is the outcome.
    return replace(
        design, x=design.x[origin], y=y.astype(float), origin=origin, frequencies=frequencies[origin, y]
    )


def _reference_levels(selection: Selection) -> dict[str, str]:
    """Return the reference levels that the user chose, by the exact names of their columns."""
    names = [*selection.features, str(selection.target.name)]
    requested = selection.coding.reference
    return {find_feature("reference", name, names): level for name, level in requested.items()}


def _check_clusters(selection: Selection) -> None:
    """Raise ``DataError`` if there are clusters, but fewer than ``_MIN_CLUSTERS``."""
    cluster = selection.roles.get("cluster")
    if cluster is not None and cluster.nunique() < _MIN_CLUSTERS:
        raise DataError(
            f"The {count(len(cluster), 'usable row')} fall into only {count(cluster.nunique(), 'cluster')} "
            f"of '{cluster.name}' ({quote_names(cluster.unique())}), which cannot show how clusters differ. "
            f"It takes at least {_MIN_CLUSTERS}, and better 20. Choose the column that names each cluster; "
            "or, to speak of these alone, leave the cluster out."
        )


def _role_notes(selection: Selection, rows: int) -> list[Note]:
    """Return notes on what weights, an exposure or clusters mean for the sample sizes."""
    notes, roles = [], selection.roles
    if "weights" in roles:
        message = (
            f"Each row stands for as many as '{roles['weights'].name}' says: {rows:,} in all. Sizes count "
            "those."
        )
        notes.append(Note("weights", message))
    if "exposure" in roles:
        message = (
            f"The model predicts the rate of '{selection.target.name}' for one unit of "
            f"'{roles['exposure'].name}'. Sizes assume exposures like the pilot's, "
            f"{roles['exposure'].mean():,.3g} a row on average."
        )
        notes.append(Note("exposure", message))
    if "cluster" in roles:
        sizes = np.bincount(cluster_codes(roles["cluster"]))
        sizes_text = (
            f"{sizes[0]:,}"
            if np.ptp(sizes) == 0
            else f"{sizes.min():,} to {sizes.max():,}, {sizes.mean():,.1f} on average"
        )
        message = (
            f"Rows with one '{roles['cluster'].name}' are drawn and held out together: {len(sizes):,} "
            f"clusters of {sizes_text}. Sizes assume more clusters like these, not larger ones."
        )
        notes.append(Note("clusters", message))
        if roles["cluster"].dtype.kind == "f" and (roles["cluster"] % 1 != 0).any():
            message = (
                f"'{roles['cluster'].name}' is read as numbers, so labels such as 1.1 and 1.10 are one "
                "cluster. If they are two, set its type to category."
            )
            notes.append(warning("decimal-clusters", message))
    return notes


def _canonical_order(selection: Selection, y: Floats) -> Integers:
    """Return an order of the rows that depends on their content, and not on scales or the columns' order.

    With it, the same seed draws the same rows from a sorted, shuffled or rescaled copy of a table. Rows are
    sorted by follow-up (longest first), then by the target, the features and the other roles, each through
    its ranks.
    """
    features, roles = selection.features, selection.roles
    target_rank = np.unique(y, return_inverse=True)[1]
    ranks = [pd.factorize(features[name], sort=True)[0] for name in features]
    # These sums mean nothing in themselves. They order the features without regard to name or position.
    ranks.sort(key=lambda rank: (int(rank @ target_rank), int(rank @ rank), int(rank**2 @ target_rank)))
    role_ranks = [pd.factorize(roles[name], sort=True)[0] for name in sorted(roles.keys() - {"weights"})]
    # With the longest follow-up first, those at risk at any time are the rows so far.
    follow_up = [-roles["time"].to_numpy(float)] if "time" in roles else []
    return np.lexsort([*role_ranks, *ranks, target_rank, *follow_up])


def _remedy_for_few_rows(rows: int, terms: int, needs_glm: bool) -> str:
    """Return advice for a pilot with too few rows for its terms.

    A penalised model is suggested only where there are enough rows to hold some out for it, and never if
    ``needs_glm``, which means that there are follow-up times, exposures or trials.
    """
    fewer = f"Choose fewer features, so that they make at most {count(rows - SPARE_ROWS, 'column')}"
    if needs_glm:
        return f"{fewer}, or collect at least {terms + SPARE_ROWS} rows."
    if rows >= MIN_ESTIMATOR_ROWS:
        return f"It needs at least {terms + SPARE_ROWS} rows. {fewer}, or use the ridge or lasso model."
    return f"{fewer}, or collect at least {min(terms + SPARE_ROWS, MIN_ESTIMATOR_ROWS)} rows."


def _drop_aliased(
    x: Floats, terms: tuple[Term, ...], notes: list[Note], needs_glm: bool
) -> tuple[Floats, tuple[Term, ...]]:
    """Return ``x`` and its terms without the columns that earlier ones determine, and add a note of those.

    Raises ``TooFewRows`` unless the rows exceed the remaining terms by ``SPARE_ROWS``.
    """
    # A requested interaction is kept in preference to a column that happens to hold the same product.
    in_interactions = {
        name
        for term in terms
        if len(term.source_features) > 1
        for name in (term.feature, *term.source_features)
    }
    order = np.argsort([term.feature not in in_interactions for term in terms], kind="stable")
    independent: Flags = np.ones(x.shape[1], bool)
    # ``eliminate`` takes a batch of Gram matrices, here of one, and first returns each one's flags. The terms
    # are centred, so the intercept need not be among them.
    independent[order] = eliminate((x.T @ x)[np.ix_(order, order)][None], len(terms))[0][0]
    if len(x) < independent[order].sum() + SPARE_ROWS:
        raise TooFewRows(
            f"{count(len(x), 'usable row')} are too few for {len(terms) + 1} columns: the model would fit "
            f"them almost exactly. {_remedy_for_few_rows(len(x), len(terms), needs_glm)}"
        )
    if independent.all():
        return x, terms
    aliased = [term.name for term, keep in zip(terms, independent, strict=False) if not keep]
    message = (
        f"Left out {quote_names(aliased)}: earlier columns determine each exactly, so no information is lost."
    )
    notes.append(Note("aliased-column", message))
    kept = tuple(term for term, keep in zip(terms, independent, strict=False) if keep)
    return np.ascontiguousarray(x[:, independent]), kept
