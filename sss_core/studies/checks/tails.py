"""Columns whose far rows, or rare levels, drive the size, and what would tame them."""

import numpy as np

from sss_core.arrays import Floats
from sss_core.design.logarithms import has_logarithm, logarithm
from sss_core.design.rare_levels import RARE_ROWS
from sss_core.errors import listing
from sss_core.methods.hypothesis_tests.options import effect_spec
from sss_core.methods.spec import STABLE
from sss_core.methods.table import METHODS
from sss_core.models.diagnostics.tails import TailDiagnostics
from sss_core.studies.checks.evidence import Evidence
from sss_core.studies.checks.spec import Findings

_FAR_ROWS, _FAR_ROWS_OF_CLASSES = 0.35, 0.9
_HEAVY = 7
"""A kurtosis. The normal law's is 3."""
_TAMED = 0.6
"""The share of a kurtosis that a logarithm may leave."""
_TOP_SHARE = 0.1


def _kurtosis(values: Floats) -> float:
    centred = values[np.isfinite(values)] - np.nanmean(values)
    centred = centred / max(np.abs(centred).max(), 1e-300)
    return float((centred**4).mean() / max((centred**2).mean() ** 2, 1e-300))


def _heavy_columns(evidence: Evidence) -> list[str]:
    """The worst first."""
    design, glm = evidence.design, evidence.context.glm
    extremes, found = TailDiagnostics(glm), {}
    if extremes.excess_leverage >= (_FAR_ROWS_OF_CLASSES if design.classes else _FAR_ROWS):
        plain = [place for place in extremes.measured if not design.terms[place].source_features]
        found = {design.terms[place].feature: _kurtosis(design.x[:, place]) for place in plain}
    if design.family.has_scale and extremes.largest_influence_share >= _TOP_SHARE:
        found[design.target] = _kurtosis(glm.residuals[0][0])
    return sorted((name for name in found if found[name] > _HEAVY), key=found.__getitem__, reverse=True)


def _has_typed_units(evidence: Evidence, name: str) -> bool:
    """Whether a logarithm would change what a number that the user typed means."""
    settings, is_target = evidence.settings, name == evidence.design.target
    question = effect_spec(settings.option)
    is_typed = question.given_as in ("effect", "difference", "ratio") or question.margin is not None
    if is_typed and (is_target or name in evidence.features_to_test):
        return True
    return is_target and (settings.option("accuracy.target") is not None or settings.dispersion is not None)


def _asks_for_predictions(evidence: Evidence) -> bool:
    settings = evidence.settings
    return settings.is_glm and any(METHODS[name].question == STABLE for name in settings.methods)


def thin_levels(evidence: Evidence) -> Findings:
    if not _asks_for_predictions(evidence):
        return
    design, levels = evidence.design, evidence.design.selection.features.select_dtypes("category")
    names = [name for name in levels if levels[name].value_counts().between(1, RARE_ROWS - 1).any()]
    # In a working sample, or among numbers made levels, pooling would find nothing to pool.
    can_pool = any(note.code == "rare-level" for note in design.notes)
    if names and can_pool and not set(names) & set(evidence.tested):
        yield {"columns": listing(names), "rows": RARE_ROWS, "fix": {"pool_rare": RARE_ROWS}}


def heavy_tails(evidence: Evidence) -> Findings:
    selection = evidence.design.selection
    if not _asks_for_predictions(evidence) or not (names := _heavy_columns(evidence)):
        return
    logged, tamed = list(selection.coding.logarithms), []
    for name in names:
        column = selection.target if name == selection.target.name else selection.features[name]
        if name not in logged and has_logarithm(column) and not _has_typed_units(evidence, name):
            values = column.to_numpy(float)
            if _kurtosis(logarithm(values)) < _TAMED * _kurtosis(values):
                tamed.append(name)
    remedy = "Check those rows for errors."
    if tamed:
        remedy = (
            f"The logarithm of {'each' if tamed == names and len(names) > 1 else listing(tamed)} would draw "
            "them in."
        )
    if selection.target.name in tamed:
        remedy += " For the target, that asks about relative errors in place of absolute ones."
    yield {
        "columns": listing(names),
        "remedy": remedy,
        "fix": {"logarithms": [*logged, *tamed]} if tamed else None,
    }
