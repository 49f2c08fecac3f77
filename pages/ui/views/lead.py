"""Draw what every page with a study leads with: the verdict, and the gravest warnings with their fixes.

The verdict is the study's overall answer. A note's ``fix`` is the settings that mend its problem, and its
``undo`` those that take back a step that was taken for the visitor. A question is a warning that the visitor
may dismiss as not so.
"""

from collections.abc import Callable, Iterable

import streamlit as st

from pages.ui import layout, text
from pages.ui.forms import thresholds
from pages.ui.state import fixes
from pages.ui.state.live import LiveStudy
from pages.ui.views import aims, answers, card
from sss_core.notes import Note, count
from sss_core.output import sentences
from sss_core.reading.table import Table
from sss_core.studies.checks.questions import DENIALS, DISMISSED, first_sentence, is_question, remedy_of
from sss_core.studies.checks.ranking import shown_and_folded
from sss_core.studies.study import Study

Mend = Callable[[Note], None]
"""A function that changes the visitor's choices as a note's fix says, or undoes what the note reports."""

_FIX_LABELS = {
    "clustered-rows": "Use it as the cluster",
    "time-to-event": "Model the time to the event",
    "unnamed-exposure": "Use it as the exposure",
    "unnamed-trials": "Use it as the trials",
    "unnamed-weights": "Use it as the weights",
    "leak": "Leave it out",
    "coded-classes": "Treat the values as classes",
    "coded-feature": "Make it a category",
    "unequal-variance": "Use the robust variance",
    "guessed-direction": "Higher is better",
    "below-baseline": "Use another goal",
    "heavy-tails": "Take the logarithm",
    "thin-levels": "Pool the rare levels",
}
"""The label of each fix's button, by the note's code.

The labels are fixed, because a button renders Markdown and so must not hold a name from a file.
"""
_NO_FIX = "Then the size shown here does not hold, and no setting can mend it."
_ON_THE_DATA_PAGE = ("missing-code", "detection-limit", "case-levels", "doubtful-summary", "no-header")
"""The codes of the warnings that are mended by changing how the file is read."""


def _then_redraw(act: Mend, note: Note) -> None:
    act(note)
    st.rerun()  # The whole page, though the button may stand in a part of it.


def _warning(note: Note, mend: Mend | None, key: str) -> None:
    """Show a warning or a question, and unless ``mend`` is None, any buttons that mend or dismiss it."""
    with st.container(key=f"warning-{key}", gap="xsmall"):
        text.note(note)
        if mend is None:
            return
        if note.code in _ON_THE_DATA_PAGE:
            layout.link("Data", "Set that on the Data page")
        if not (note.fix or is_question(note)):
            return
        with st.container(horizontal=True, gap="xsmall"):
            if note.fix:
                label, args = _FIX_LABELS.get(note.code, "Mend it"), (mend, note)
                st.button(label, key=f"fix:{key}", type="primary", on_click=_then_redraw, args=args)
            else:
                with st.popover("Yes", key=f"yes:{key}"):
                    text.plain(f"{_NO_FIX} {text.with_option_labels(remedy_of(note))}")
            if is_question(note):
                args = (fixes.dismiss, note)
                st.button(DENIALS[note.code], key=f"dismiss:{key}", on_click=_then_redraw, args=args)


def what_was_done(notes: Iterable[Note], mend: Mend | None) -> None:
    """List what was decided for the visitor or was dismissed, each with a button that undoes it."""
    if not (done := [note for note in notes if note.undo]):
        return
    with st.container(key="done", gap=None):
        st.caption("What was done")
        for index, note in enumerate(done):
            with st.container(horizontal=True, vertical_alignment="center", gap="xsmall", wrap=False):
                text.quiet(note.message if note.code == DISMISSED else first_sentence(note))
                if mend:
                    key = f"undo:{note.code}-{index}"
                    st.button("Undo", key=key, type="tertiary", on_click=_then_redraw, args=(mend, note))


def warnings(notes: Iterable[Note], mend: Mend | None = None) -> None:
    """Show the gravest warnings, and fold the rest into an expander."""
    shown, folded = shown_and_folded(notes)
    with st.container(gap="xsmall"):  # Always there, so that what follows keeps its place and its state.
        for index, note in enumerate(shown):
            _warning(note, mend, f"{index}-{note.code}")
        if folded:
            with st.expander(count(len(folded), "more warning")):
                for index, note in enumerate(folded):
                    _warning(note, mend, f"folded-{index}-{note.code}")


def drawn_beside(study: Study) -> str | None:
    """Return the method whose curve is drawn beside the verdict, or None if no curve is.

    Warnings, or the list of what was done, take the curve's place. Nor is there one if the verdict has no
    size, or takes it from where the score levels off.
    """
    is_taken = any(note.level == "warning" or note.undo for note in study.notes)
    return study.verdict.method if study.verdict.rows and not (is_taken or study.rests_on_plateau) else None


def criteria(study: Study) -> list[str]:
    """Return those of the methods "accuracy" and "skill" that the study has with a threshold to move.

    Their thresholds say what is enough. There are none if the verdict goes by a scikit-learn model's scores,
    as no pilot shows such a model's best.
    """
    return [
        name
        for name in ("accuracy", "skill")
        if name in study and study[name].option and not study.verdict_inputs.estimator_scores
    ]


def send_trials_to_effect(table: Table) -> None:
    """End the page with a link to the Effect page if the source is two assumed groups.

    Such a source has no prediction model to speak of.
    """
    if table.options:
        text.callout("You are comparing two groups with no pilot. The Effect page answers that.")
        layout.link("Effect", "Go to the Effect page")
        st.stop()


def lead(
    live: LiveStudy,
    mend: Mend | None = None,
    *,
    adjustable: bool = False,
    aside: str = "",
    left_out: list[Note] | None = None,
) -> None:
    """Draw the verdict's card, and beside it the warnings, or else what was done, or else its curve.

    What was done goes under the card if warnings or the curve have taken that place.

    ``adjustable`` adds sliders for what counts as enough, and ``aside`` is a remark under the verdict.
    ``left_out`` replaces the study's notes on the columns left out, which it lacks once features are named.
    """

    def draw(study: Study) -> None:
        left, right = st.columns(2, gap="medium")
        left, right = left.container(gap="xxsmall"), right.container(gap="xsmall")
        with left:
            card.verdict(study, aside=aside)
            with st.container(horizontal=True, vertical_alignment="center"):
                if adjustable and criteria(study):
                    with st.popover("What counts as enough", type="tertiary", icon=":material/tune:"):
                        for name in criteria(study):
                            thresholds.control(live, name, in_popover=True)
                aims.offer(lambda: live.study)
        with right:
            aliased = [note.message for note in study.notes if note.code == "aliased-column"]
            text.quiet(" ".join([sentences.data_words(study), *aliased]))
            warnings(study.notes, mend)
            if method := drawn_beside(study):
                answers.curve(study[method], "verdict", answers.SHORT)
        others = [note for note in study.notes if left_out is None or "features" not in (note.undo or {})]
        with left if method or any(note.level == "warning" for note in study.notes) else right:
            what_was_done([*(left_out or ()), *others], mend)

    def shown(study: Study) -> object:
        thresholds_shown = [study[name].threshold for name in (*criteria(study), study.verdict.method)]
        return study.verdict, study.notes, aims.is_added(study), thresholds_shown

    live.part("lead", draw, shown)
