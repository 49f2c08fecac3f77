"""Find the columns whose extreme values or rare levels drive the sample size, and suggest a remedy.

Both checks apply only to a GLM that is sized for prediction. A finding's ``fix`` is the settings that apply
the remedy. The thresholds were set by judgement.
"""

import numpy as np

from sss_core.arrays import Floats
from sss_core.design.logarithms import has_logarithm, logarithm
from sss_core.design.rare_levels import RARE_ROWS
from sss_core.errors import quote_names
from sss_core.methods.hypothesis_tests.options import effect_spec
from sss_core.methods.spec import STABLE
from sss_core.methods.table import METHODS
from sss_core.models.diagnostics.tails import TailDiagnostics
from sss_core.studies.checks.evidence import Evidence
from sss_core.studies.checks.spec import Findings

_HIGH_EXCESS_LEVERAGE = 0.35
"""The features are searched for heavy tails from this value of ``TailDiagnostics.excess_leverage``, which is
the logarithm of the mean squared leverage over that of normal features.
"""
_HIGH_EXCESS_LEVERAGE_FOR_CLASSES = 0.9
"""The same threshold where the target has classes."""

_HEAVY_KURTOSIS = 7
"""The kurtosis above which a column has heavy tails. That of the normal distribution is 3."""
_KURTOSIS_SHARE_AFTER_LOG = 0.6
"""A logarithm is suggested only if it leaves less than this share of the column's kurtosis."""
_HIGH_INFLUENCE_SHARE = 0.1
"""The residuals are searched for heavy tails if one row brings this share of the fit's variance."""


def _kurtosis(values: Floats) -> float:
    """Return the fourth central moment of the finite values over the square of the second."""
    centred = values[np.isfinite(values)] - np.nanmean(values)
    centred = centred / max(np.abs(centred).max(), 1e-300)
    return float((centred**4).mean() / max((centred**2).mean() ** 2, 1e-300))


def _heavy_columns(evidence: Evidence) -> list[str]:
    """Return the names of the heavy-tailed columns, in falling order of kurtosis.

    Numeric features, but not their splines or interactions, count only if the rows' leverages are very
    uneven. A continuous target counts only if one row brings much of the fit's variance, and is judged by its
    residuals.
    """
    design, glm = evidence.design, evidence.context.glm
    diagnostics, kurtoses = TailDiagnostics(glm), {}
    threshold = _HIGH_EXCESS_LEVERAGE_FOR_CLASSES if design.classes else _HIGH_EXCESS_LEVERAGE
    if diagnostics.excess_leverage >= threshold:
        main_effects = [
            column for column in diagnostics.amount_columns if not design.terms[column].source_features
        ]
        kurtoses = {design.terms[column].feature: _kurtosis(design.x[:, column]) for column in main_effects}
    if design.family.has_scale and diagnostics.largest_influence_share >= _HIGH_INFLUENCE_SHARE:
        kurtoses[design.target] = _kurtosis(glm.residuals[0][0])  # y − μ, for the only linear predictor.
    heavy = [name for name in kurtoses if kurtoses[name] > _HEAVY_KURTOSIS]
    return sorted(heavy, key=kurtoses.__getitem__, reverse=True)


def _has_typed_units(evidence: Evidence, name: str) -> bool:
    """Return whether taking a column's logarithm would change the meaning of a number that the user typed."""
    settings, is_target = evidence.settings, name == evidence.design.target
    spec = effect_spec(settings.option)
    is_typed = spec.given_as in ("effect", "difference", "ratio") or spec.margin is not None
    if is_typed and (is_target or name in evidence.features_to_test):
        return True
    return is_target and (settings.option("accuracy.target") is not None or settings.dispersion is not None)


def _asks_for_predictions(evidence: Evidence) -> bool:
    """Return whether the model is a GLM and one of the methods asks how well it predicts."""
    settings = evidence.settings
    return settings.is_glm and any(METHODS[name].question == STABLE for name in settings.methods)


def thin_levels(evidence: Evidence) -> Findings:
    """Find the factors with rare levels, which may drive the size, and offer to pool those levels.

    Any level of under ``RARE_ROWS`` rows counts. Nothing is found if one of those factors is tested.
    """
    if not _asks_for_predictions(evidence):
        return
    design = evidence.design
    factors = design.selection.features.select_dtypes("category")
    names = [name for name in factors if factors[name].value_counts().between(1, RARE_ROWS - 1).any()]
    # Levels that are rare only in the working sample of a large table, or that were made from numbers, leave
    # no such note, and pooling would find nothing to pool.
    can_pool = any(note.code == "rare-level" for note in design.notes)
    if names and can_pool and not set(names) & set(evidence.tested_features):
        yield {"columns": quote_names(names), "rows": RARE_ROWS, "fix": {"pool_rare": RARE_ROWS}}


def heavy_tails(evidence: Evidence) -> Findings:
    """Find the columns whose extreme values drive the size for a prediction.

    The fix takes the logarithm of each one for which that is possible, clearly lowers the kurtosis, and
    changes the meaning of no setting.
    """
    selection = evidence.design.selection
    if not _asks_for_predictions(evidence) or not (names := _heavy_columns(evidence)):
        return
    logged, to_log = list(selection.coding.logarithms), []
    for name in names:
        column = selection.target if name == selection.target.name else selection.features[name]
        if name not in logged and has_logarithm(column) and not _has_typed_units(evidence, name):
            values = column.to_numpy(float)
            if _kurtosis(logarithm(values)) < _KURTOSIS_SHARE_AFTER_LOG * _kurtosis(values):
                to_log.append(name)
    remedy = "Check those rows for errors."
    if to_log:
        which = "each" if to_log == names and len(names) > 1 else quote_names(to_log)
        remedy = f"The logarithm of {which} would draw them in."
    if selection.target.name in to_log:
        remedy += " For the target, that asks about relative errors in place of absolute ones."
    fix = {"logarithms": [*logged, *to_log]} if to_log else None
    yield {"columns": quote_names(names), "remedy": remedy, "fix": fix}
