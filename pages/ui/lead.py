"""What every page with a study leads with: the verdict, the performance, and the gravest warnings."""

from collections.abc import Callable, Iterable

import streamlit as st

from pages.ui import aims, layout, text
from sss_core.notes import Note, count
from sss_core.output import sentences
from sss_core.studies.checks.ranking import open_and_folded
from sss_core.studies.study import Study
from sss_core.studies.verdicts.wording import scores_words

Mend = Callable[[Note], None]

_FIXES = {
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
"""No name from a file may stand on a button, which renders Markdown."""
_ON_THE_DATA_PAGE = ("missing-code", "detection-limit", "case-levels", "doubtful-summary", "no-header")


def _warning(note: Note, mend: Mend | None, key: str) -> None:
    text.callout(note.message, "warning")
    if note.code in _ON_THE_DATA_PAGE and mend:
        layout.link("pages/Data.py", "Set that on the Data page")
    if note.fix and mend:
        st.button(_FIXES.get(note.code, "Mend it"), key=key, type="primary", on_click=mend, args=(note,))


def warnings(notes: Iterable[Note], mend: Mend | None = None) -> None:
    shown, folded = open_and_folded(notes)
    with st.container():  # Always there, so that what follows keeps its place and its state.
        for place, note in enumerate(shown):
            _warning(note, mend, f"fix:{place}:{note.code}")
        if folded:
            with st.expander(count(len(folded), "more warning")):
                for place, note in enumerate(folded):
                    _warning(note, mend, f"fix:folded:{place}:{note.code}")


def lead(study: Study, mend: Mend | None = None) -> None:
    text.answer(study.verdict.text)
    with st.container(gap="xsmall"):
        if study.performance:
            text.plain(scores_words(study.performance, study.verdict.rows))
        text.quiet(sentences.data_words(study))
    warnings(study.notes, mend)
    aims.offer(study)
