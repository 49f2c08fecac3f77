"""Go on with the ridge model where the GLM cannot take the columns, and the user named no model."""

from dataclasses import replace

from sss_core.design.matrix import FEWEST_FOR_ESTIMATORS, Design, build_design
from sss_core.design.selection import Selection
from sss_core.methods.table import METHODS
from sss_core.notes import Note
from sss_core.studies.inputs.keywords import AUTO
from sss_core.studies.inputs.settings import Settings

PENALISED = "ridge"
_CODE = "penalised-model"


def can_be_penalised(selection: Selection, settings: Settings) -> bool:
    """Whether ridge can answer what was asked: a prediction, with rows to hold out and no role it lacks."""
    return (
        settings.model == AUTO
        and settings.predicts
        and any(METHODS[name].plan_estimator for name in settings.methods)
        and not selection.needs_glm
        and len(selection.target) >= FEWEST_FOR_ESTIMATORS
    )


def penalised_design(selection: Selection, family: str, rows: int) -> Design:
    design = build_design(selection, family, for_glm=False, rows=rows)
    message = (
        f"Used the penalised linear model (ridge): the plain one cannot fit {design.parameters:,} parameters "
        f"to {rows:,} rows."
    )
    return replace(design, notes=(*design.notes, Note(_CODE, message, undo={"model": "glm"})))


def is_penalised(design: Design) -> bool:
    return any(note.code == _CODE for note in design.notes)
