"""The design matrix: standardised columns with the intercept last, and a target that suits its family."""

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
from sss_core.errors import DataError, TooFewRows, listing
from sss_core.notes import Note, count, warning

FEWEST_FOR_ESTIMATORS = 40
"""A scikit-learn model is scored on held-out rows, and fewer than this leave too few on either side."""
_FEWEST_ROWS = 5
_FEWEST_CLUSTERS = 3


@dataclass(frozen=True, eq=False)
class Design:
    x: Floats
    """(rows, terms), and then the intercept if the family has one."""
    y: Floats
    """In the target's own units, the class's place in ``classes``, or 1 for an event."""
    family: Family
    terms: tuple[Term, ...]
    classes: tuple[str, ...]
    y_centre: float
    y_scale: float
    rows: int
    """The usable rows of the table; ``x`` holds fewer if it is a working sample of them."""
    selection: Selection
    """The table's own cells, row for row with ``x`` unless there is an ``origin``."""
    notes: tuple[Note, ...]
    origin: Integers | None = None
    """With trials, failures and successes are rows of their own. This is the table's row for each."""
    frequencies: Floats | None = None
    """How many failures or successes each of those rows stands for."""
    is_population: bool = False
    """Whether the rows are assumed. They then have no luck to allow for, and nobody holds them."""

    @property
    def rows_in_hand(self) -> int:
        """The rows that the user has."""
        return 0 if self.is_population else self.rows

    @cached_property
    def table_rows(self) -> Integers:
        """The place in ``selection`` of each row."""
        return np.arange(len(self.y)) if self.origin is None else self.origin

    @cached_property
    def first_of_table_rows(self) -> Integers:
        """The first row of the design for each row of the table. With trials, a table's row makes two."""
        return np.unique(self.table_rows, return_index=True)[1]

    @cached_property
    def units(self) -> Units:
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
        """The roles that the fits must allow for. Weights are written out before they start."""
        return self.roles.keys() - {"weights"}

    @cached_property
    def offset(self) -> Floats | None:
        """(1, rows), added to η. Against the mean exposure, so that the penalty does not see its unit."""
        if "exposure" not in self.roles:
            return None
        logs = np.log(self.selection.roles["exposure"].to_numpy(float))
        return logs[None] - special.logsumexp(logs, b=1 / len(logs))

    @cached_property
    def time(self) -> Floats:
        """Each row's follow-up, the longest first."""
        return self.selection.roles["time"].to_numpy(float)

    @property
    def observations(self) -> float:
        """The table's rows, or their trials."""
        return self.rows * (self.units.observations / self.units.rows)

    @property
    def class_counts(self) -> Floats:
        """The observations in each of ``classes``."""
        return np.bincount(self.y.astype(int), self.frequencies, len(self.classes))

    @property
    def slopes(self) -> slice:
        """The columns of the terms."""
        return slice(len(self.terms))

    def parameter_indices(self, columns: Integers | slice) -> Integers:
        """Where the coefficients of some columns stand among all the parameters."""
        return np.arange(self.parameters).reshape(self.outputs, -1)[:, columns].ravel()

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
    _check_clusters(selection)
    reference = _references(selection)
    most_classes = limits.CLASSES if for_glm else limits.ESTIMATOR_CLASSES
    outcome = encode_target(selection, family, reference.pop(str(target.name), None), most_classes)
    order = _canonical_order(selection, outcome.y)
    # A pilot drawn from this one must keep its event, whatever levels it holds.
    selection = replace(take(selection, order), coding=replace(selection.coding, event=outcome.event))
    chosen, y, notes = outcome.family, outcome.y[order], list(selection.notes)
    x, terms = encode_features(
        selection, reference, max(len(outcome.classes) - 1, 1) if for_glm else None, notes
    )
    if chosen.has_intercept:
        x = np.column_stack([x, np.ones(len(x))])
    if for_glm:
        x, terms = _drop_aliased(x, terms, notes, selection.needs_glm)
    notes += [*outcome.notes, *_role_notes(selection, rows or len(y))]
    centre, scale = centre_and_scale(y) if chosen.has_scale else (0.0, 1.0)
    design = Design(
        x, y, chosen, terms, outcome.classes, centre, scale, rows or len(y), selection, tuple(notes)
    )
    return _by_outcome(design) if "trials" in selection.roles else design


def _by_outcome(design: Design) -> Design:
    """Each row's failures and successes as two rows, so that every loss of classes applies."""
    copies = np.column_stack([design.selection.roles["trials"].to_numpy(float) - design.y, design.y])
    origin, y = np.nonzero(copies)
    return replace(
        design, x=design.x[origin], y=y.astype(float), origin=origin, frequencies=copies[origin, y]
    )


def _references(selection: Selection) -> dict[str, str]:
    names = [*selection.features, str(selection.target.name)]
    given = selection.coding.reference
    return {find_feature("reference", name, names): level for name, level in given.items()}


def _check_clusters(selection: Selection) -> None:
    cluster = selection.roles.get("cluster")
    if cluster is not None and cluster.nunique() < _FEWEST_CLUSTERS:
        raise DataError(
            f"The {count(len(cluster), 'usable row')} fall into only {count(cluster.nunique(), 'cluster')} "
            f"of '{cluster.name}' ({listing(cluster.unique())}), which cannot show how clusters differ. It "
            f"takes at least {_FEWEST_CLUSTERS}, and better 20. Choose the column that names each cluster; "
            "or, to speak of these alone, leave the cluster out."
        )


def _role_notes(selection: Selection, rows: int) -> list[Note]:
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
        each = (
            f"{sizes[0]:,}"
            if np.ptp(sizes) == 0
            else f"{sizes.min():,} to {sizes.max():,}, {sizes.mean():,.1f} on average"
        )
        message = (
            f"Rows with one '{roles['cluster'].name}' are drawn and held out together: {len(sizes):,} "
            f"clusters of {each}. Sizes assume more clusters like these, not larger ones."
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
    """An order of the rows that depends on their content alone, and not on units or the columns' order.

    With it, the same seed draws the same rows from a sorted, shuffled or rescaled copy of a table.
    """
    features, roles, outcome = selection.features, selection.roles, np.unique(y, return_inverse=True)[1]
    ranks = [pd.factorize(features[name], sort=True)[0] for name in features]
    ranks.sort(key=lambda rank: (int(rank @ outcome), int(rank @ rank), int(rank**2 @ outcome)))
    ties = [pd.factorize(roles[name], sort=True)[0] for name in sorted(roles.keys() - {"weights"})]
    # With the longest follow-up first, those at risk at any time are the rows so far.
    follow_up = [-roles["time"].to_numpy(float)] if "time" in roles else []
    return np.lexsort([*ties, *ranks, outcome, *follow_up])


def _remedy_for_few_rows(rows: int, terms: int, needs_glm: bool) -> str:
    """A penalised model is offered only where there are rows enough to hold some out for it."""
    fewer = f"Choose fewer features, so that they make at most {count(rows - 4, 'column')}"
    if needs_glm:
        return f"{fewer}, or collect at least {terms + 4} rows."
    if rows >= FEWEST_FOR_ESTIMATORS:
        return f"It needs at least {terms + 4} rows. {fewer}, or use the ridge or lasso model."
    return f"{fewer}, or collect at least {min(terms + 4, FEWEST_FOR_ESTIMATORS)} rows."


def _drop_aliased(
    x: Floats, terms: tuple[Term, ...], notes: list[Note], needs_glm: bool
) -> tuple[Floats, tuple[Term, ...]]:
    # An interaction that was asked for goes before a column that merely holds the same product.
    asked = {
        name
        for term in terms
        if len(term.source_features) > 1
        for name in (term.feature, *term.source_features)
    }
    order = np.argsort([term.feature not in asked for term in terms], kind="stable")
    independent: Flags = np.ones(x.shape[1], bool)
    independent[order] = eliminate((x.T @ x)[np.ix_(order, order)][None], len(terms))[0][0]
    if len(x) < independent[order].sum() + 4:
        raise TooFewRows(
            f"{count(len(x), 'usable row')} are too few for {len(terms) + 1} columns: the model would fit "
            f"them almost exactly. {_remedy_for_few_rows(len(x), len(terms), needs_glm)}"
        )
    if independent.all():
        return x, terms
    aliased = [term.name for term, keep in zip(terms, independent, strict=False) if not keep]
    message = (
        f"Left out {listing(aliased)}: earlier columns determine each exactly, so no information is lost."
    )
    notes.append(Note("aliased-column", message))
    kept = tuple(term for term, keep in zip(terms, independent, strict=False) if keep)
    return np.ascontiguousarray(x[:, independent]), kept
