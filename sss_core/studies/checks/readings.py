"""Traps in which the model reads a column wrongly, or the test its variance."""

from contextlib import suppress

import numpy as np
import pandas as pd
from scipy import special

from sss_core.arrays import Floats, Integers
from sss_core.methods import power
from sss_core.methods.effects.options import asks_for_effect
from sss_core.methods.hypothesis import build_hypothesis, tested_columns
from sss_core.methods.robust_power import RobustPilot, robust_pilot
from sss_core.methods.spec import NoAnswer
from sss_core.studies.checks.evidence import Evidence, is_number, is_whole, left_after, normal_scores
from sss_core.studies.checks.spec import Found

_GLANCE = 400
_MOST_CODES = 30
_ROWS_PER_CODE = 5
_FEWEST_IN_MINORITY = 10
LEAK_ERRORS = 0.05
"""Of the rows outside the commonest class."""
LEAK_SHARE = 0.98
"""Of a numeric target's variance."""
UNEQUAL = 1.2


def _codes(column: pd.Series) -> Integers | None:
    if not is_number(column) or not is_whole(column) or column.hasnans:
        return None
    codes = pd.factorize(column, sort=True)[0]
    return codes if 3 <= codes.max() + 1 <= min(_MOST_CODES, len(codes) / _ROWS_PER_CODE) else None


def _axes(values: Floats) -> Floats:
    """Orthonormal columns that span the same."""
    left, lengths, _ = np.linalg.svd(values, full_matrices=False)
    return left[:, lengths > 1e-8 * np.sqrt(len(values))]


def _beyond_order(codes: Integers, values: Floats, known: Floats) -> tuple[Floats, Floats]:
    """Given ``known``: the direction of the codes as amounts, and all the other ways they differ."""
    amount = _axes(left_after(known, values))
    return amount, _axes(left_after(np.column_stack([known, amount]), np.eye(codes.max() + 1)[codes]))


def coded_classes(evidence: Evidence) -> Found:
    """By Pillai's trace: the features tell the values apart in ways that their order does not follow."""
    if evidence.settings.family != "auto" or not evidence.design.family.has_scale:
        return
    if (codes := _codes(evidence.target)) is None or (x := evidence.columns()).shape[1] == 1:
        return
    features = _axes(left_after(x[:, -1:], normal_scores(x[:, :-1])))
    amount, others = _beyond_order(codes, normal_scores(evidence.outcomes), x[:, -1:])
    along, across = (float(((features.T @ part) ** 2).sum()) for part in (amount, others))
    degrees, rows = features.shape[1] * others.shape[1], len(codes)
    beyond, ways = across - degrees / rows, min(features.shape[1], others.shape[1])
    is_telling = beyond > 0.15 and beyond / ways > 0.6 * (along - features.shape[1] / rows)
    if is_telling and special.chdtrc(degrees, rows * across) < 1e-5:
        yield {"target": evidence.design.target, "values": codes.max() + 1, "fix": {"family": "multinomial"}}


def _tested(evidence: Evidence) -> list[str]:
    if not evidence.tests:
        return []
    columns = tested_columns(evidence.design, evidence.settings.option("test.features"))
    return list(dict.fromkeys(evidence.design.terms[column].feature for column in columns))


def coded_feature(evidence: Evidence) -> Found:
    for name in _tested(evidence):
        terms = [term for term in evidence.design.terms if term.feature == name]
        if (
            len(terms) > 1
            or terms[0].level
            or terms[0].made_of
            or (codes := _codes(evidence.rows[name])) is None
        ):
            continue
        known = evidence.columns(name)
        amount, others = _beyond_order(codes, evidence.rows[[name]].to_numpy(float), known)
        outcome = evidence.residuals_without(name)[:, 0]
        along, across = (float(((part.T @ outcome) ** 2).sum()) for part in (amount, others))
        left, degrees = len(codes) - known.shape[1] - codes.max(), others.shape[1]
        noise = max(outcome @ outcome - along - across, 1e-12) / max(left, 1)
        if (
            degrees
            and special.fdtrc(degrees, left, across / degrees / noise) < 0.005
            and across - degrees * noise > along
        ):
            first = f"{evidence.rows[name].min():g}"
            yield {
                "column": name,
                "values": codes.max() + 1,
                "fix": {"reference": {**evidence.settings.reference, name: first}},
            }


def _class_errors(column: pd.Series, classes: Integers) -> int:
    """Of the best rule on this column alone: a class for each level, or for each stretch of a number."""
    codes = pd.factorize(column, sort=True)[0] + 1
    table = np.zeros((codes.max() + 1, classes.max() + 1))
    np.add.at(table, (codes, classes), 1)
    if not is_number(column) or len(table) <= _MOST_CODES:
        if len(table) <= len(codes) / _ROWS_PER_CODE:
            return int(len(codes) - table.max(axis=1).sum())
        if not is_number(column):
            return len(codes)
    table, right = (
        table[:, np.argsort(np.arange(len(table)) @ table / np.maximum(table.sum(axis=0), 1))],
        np.zeros(len(table) + 1),
    )
    for rows in table.T:
        so_far = np.append(0, np.cumsum(rows))
        right = so_far + np.maximum.accumulate(right - so_far)
    return int(len(codes) - right[-1])


def _explained(column: pd.Series, target: pd.Series) -> float:
    if is_number(column):
        return float(column.rank().corr(target.rank()) ** 2) if column.nunique() > 1 else 0.0
    if column.nunique() > len(column) / _ROWS_PER_CODE:
        return 0.0
    return float(1 - (target - target.groupby(column, observed=True).transform("mean")).var() / target.var())


def _suspects(evidence: Evidence, classes: Integers | None) -> set[str]:
    """A quick look at a few hundred rows, which clears most numbers: their ranks hardly follow the target."""
    design, every = evidence.design, max(len(evidence.target) // _GLANCE, 1)
    plain = [place for place, term in enumerate(design.terms) if term.level is None and not term.made_of]
    x, y = evidence.columns_at(plain)[::every], evidence.target.to_numpy()[::every]
    if classes is None:
        ranks = pd.DataFrame(np.column_stack([x, y.astype(float)])).rank().to_numpy() - (len(x) + 1) / 2
        cleared = (ranks[:, -1] @ ranks[:, :-1]) ** 2 < 0.5 * (ranks[:, :-1] ** 2).sum(axis=0) * (
            ranks[:, -1] ** 2
        ).sum()
    else:
        # Along a feature that gives the class, the class seldom changes.
        order, seen = np.argsort(x, axis=0), classes[::every]
        changes = (np.diff(seen[order], axis=0) != 0).sum(axis=0)
        is_fine = (np.diff(np.take_along_axis(x, order, axis=0), axis=0) != 0).mean(axis=0) > 0.5
        cleared = is_fine & (changes > 2 * seen.max() + 5 + 0.5 * (len(seen) - np.bincount(seen).max()))
    gaps = evidence.design.selection.features.isna().any()
    return set(evidence.features) - {
        design.terms[place].feature
        for place in np.array(plain, int)[cleared]
        if not gaps[design.terms[place].feature]
    }


def leak(evidence: Evidence) -> Found:
    target, design = evidence.target, evidence.design
    if design.roles.keys() & {"trials", "exposure"}:
        return
    classes = pd.factorize(target)[0] if design.classes or "time" in design.roles else None
    minority = 0 if classes is None else len(classes) - np.bincount(classes).max()
    # Among hundreds of features, one splits a few rows by luck.
    fewest = 2 * _FEWEST_IN_MINORITY if evidence.is_wide else _FEWEST_IN_MINORITY
    found = []
    for name in sorted(_suspects(evidence, classes) - set(_tested(evidence))):
        column = evidence.rows[name]
        if classes is None:
            if (share := _explained(column, target)) >= LEAK_SHARE and len(target) >= 2 * fewest:
                found.append((share, name, f"explains {np.floor(1000 * share) / 10:g}% of the order of"))
        elif minority >= fewest and (errors := _class_errors(column, classes)) <= LEAK_ERRORS * minority:
            found.append(
                (-errors, name, f"is right in {len(classes) - errors:,} of {len(classes):,} rows about")
            )
    if found:
        _, name, how = max(found)
        dropped = [*evidence.settings.drop, *(one[1] for one in found)]
        fix = {"drop": dropped} if len(found) < len(evidence.features) else None
        yield {"column": name, "how": how, "target": design.target, "fix": fix}


def _differs(evidence: Evidence, pilot: RobustPilot) -> bool:
    """Whether the robust variance is off the model's by more than its own noise allows."""
    glm, ratio, shares = evidence.context.glm, pilot.units.design_effect, pilot.found.shares[0]
    error = np.sqrt(((shares - shares.mean()) ** 2).sum()) / shares.sum()
    if 1 / UNEQUAL**2 < ratio < UNEQUAL:
        return False
    statistic, degrees = glm.pearson if glm.family.is_count else (0, 1)
    return bool(
        abs(np.log(ratio)) > 2.5 * error
        or (ratio > 1 and special.chdtrc(degrees, statistic / glm.dispersion) < 0.01)
    )


def unequal_variance(evidence: Evidence) -> Found:
    context = evidence.context
    if not evidence.tests or context.glm.is_exact:
        return
    with suppress(NoAnswer, np.linalg.LinAlgError):
        hypothesis = build_hypothesis(context)
        if robust_pilot(context, hypothesis) is None and _differs(evidence, pilot := RobustPilot(hypothesis)):
            size = power.solve(power.describe_test("wald", hypothesis, context, pilot), context["test.power"])
            able = [
                name for name in evidence.settings.methods if name not in ("lagrange", "likelihood-ratio")
            ]
            methods = {} if set(evidence.tests) & set(able) else {"methods": [*able, "wald"]}
            yield {
                "times": pilot.units.design_effect,
                "size": f"{size:,}" if size else "over a hundred million",
                "power": context["test.power"],
                "fix": evidence.options_with({"test.variance": "robust"}) | methods,
            }


def imputed_effect(evidence: Evidence) -> Found:
    features = evidence.design.selection.features
    if gaps := [name for name in _tested(evidence) if name in features and features[name].hasnans]:
        yield {"column": gaps[0], "cells": int(features[gaps[0]].isna().sum())}


def untested_effect(evidence: Evidence) -> Found:
    settings = evidence.settings
    if settings.is_glm and not evidence.tests and asks_for_effect(settings.options):
        yield {"fix": {"methods": [*settings.methods, "simulated-power"]}}
