"""Show text that may come from a user's file.

Streamlit's own text elements render Markdown, and turn web addresses into links even when they are escaped.
So such text goes out as escaped HTML, and never into a label, an alert or a metric.
"""

import html
import re
from collections.abc import Iterable

import pandas as pd
import streamlit as st

from sss_core.methods.table import OPTIONS
from sss_core.notes import Note
from sss_core.studies.checks.questions import is_question
from sss_core.studies.inputs.settings import SETTINGS

_OPTION_NAMES = re.compile(rf"(?<![\w'.-])({'|'.join(map(re.escape, OPTIONS))})(?![\w'])")


def _show(kind: str, message: str, lead: str = "", role: str = "note") -> None:
    """Draw escaped text in the CSS class of its ``kind``. ``lead`` is trusted HTML that goes before it."""
    st.html(f'<div class="sss sss-{kind}" role="{role}">{lead}{html.escape(message)}</div>')


def answer(message: str) -> None:
    """Show a page's main answer, which a screen reader announces when it changes."""
    _show("answer", message, role="status")


def heading(message: str) -> None:
    _show("heading", message)


def plain(message: str) -> None:
    _show("plain", message)


def quiet(message: str) -> None:
    """Show a remark in subdued type, unless it is empty."""
    if message:
        _show("quiet", message)


def chart_description(message: str) -> None:
    """Show a chart's description, which is the chart's one tab stop and is visible while it has the focus."""
    st.html(f'<div class="sss sss-point" role="note" tabindex="0">{html.escape(message)}</div>')


def with_option_labels(message: str) -> str:
    """Replace the options' names in a message from the core by their labels, which the controls show.

    A setting's name is replaced too, if the message opens by refusing its value.
    """
    name, separator, rest = message.partition(" is '")
    if separator and name in SETTINGS:
        message = f"“{SETTINGS[name].label}”{separator}{rest}"
    return _OPTION_NAMES.sub(lambda name: f"“{OPTIONS[name[0]].label}”", message)


def callout(message: str, level: str = "info") -> None:
    """Show a message in a box. ``level`` is "info", "warning" or "error"."""
    lead = {"warning": "<b>Warning.</b> ", "error": "<b>That did not work.</b> "}.get(level, "")
    _show(level, message, lead, "alert" if level == "error" else "note")


def note(study_note: Note) -> None:
    """Show one note from the checks, as a question or at its own level."""
    if is_question(study_note):
        _show("warning", with_option_labels(study_note.message), "<b>Question.</b> ")
    else:
        callout(with_option_labels(study_note.message), study_note.level)


def notes(study_notes: Iterable[Note], level: str | None = None) -> None:
    """Show the notes with the warnings first, or only those of ``level`` if it is given."""
    for study_note in sorted(study_notes, key=lambda study_note: study_note.level != "warning"):
        if level in (None, study_note.level):
            note(study_note)


def table(frame: pd.DataFrame) -> None:
    cells = frame.to_html(index=False, escape=True, na_rep="", border=0, float_format="{:.4g}".format)
    st.html(f'<div class="sss sss-table" tabindex="0">{cells}</div>')
