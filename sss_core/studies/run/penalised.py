"""The fallback to ridge, where the generalised linear model has too many columns and no model was named."""

from dataclasses import replace

from sss_core.design.matrix import MIN_ESTIMATOR_ROWS, Design, build_design
from sss_core.design.selection import Selection
from sss_core.methods.table import METHODS
from sss_core.notes import Note
from sss_core.studies.inputs.keywords import AUTO
from sss_core.studies.inputs.settings import Settings

PENALISED = "ridge"
"""The name of the model to fall back on."""
_CODE = "penalised-model"
"""The code of the note that records the fallback."""


def can_be_penalised(selection: Selection, settings: Settings) -> bool:
    """Return whether ridge may take the place of the unpenalised model.

    The model must have been left automatic, and the question must be one of prediction with a method that
    works for ridge. The data must have enough rows to hold some out, and no follow-up time, exposure or
    trials.
    """
    return (
        settings.model == AUTO
        and settings.predicts
        and any(METHODS[name].plan_estimator for name in settings.methods)
        and not selection.needs_glm
        and len(selection.target) >= MIN_ESTIMATOR_ROWS
    )


def penalised_design(selection: Selection, family: str, rows: int) -> Design:
    """Build the design for ridge, with a note that says why it is used and how to undo that.

    ``rows`` is the number of rows in hand, before any sampling down.
    """
    design = build_design(selection, family, for_glm=False, rows=rows)
    message = (
        f"Used the penalised linear model (ridge): the plain one cannot fit {design.parameters:,} parameters "
        f"to {rows:,} rows."
    )
    return replace(design, notes=(*design.notes, Note(_CODE, message, undo={"model": "glm"})))


def is_penalised(design: Design) -> bool:
    """Return whether ``penalised_design`` built this design."""
    return any(note.code == _CODE for note in design.notes)
