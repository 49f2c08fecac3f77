"""Show text that may come from a user's file.

Streamlit's own text elements render Markdown, and link addresses even when it is escaped. So such text
goes out as escaped HTML, and never into a label, an alert or a metric.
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
    st.html(f'<div class="sss sss-{kind}" role="{role}">{lead}{html.escape(message)}</div>')


def answer(message: str) -> None:
    _show("answer", message, role="status")


def heading(message: str) -> None:
    _show("heading", message)


def plain(message: str) -> None:
    _show("plain", message)


def quiet(message: str) -> None:
    if message:
        _show("quiet", message)


def point(message: str) -> None:
    """A chart in words. It is the chart's one tab stop, and shows while it has the focus."""
    st.html(f'<div class="sss sss-point" role="note" tabindex="0">{html.escape(message)}</div>')


def labelled(message: str) -> str:
    """With each option by its label. The core calls it by its name, which no control shows."""
    name, refused, rest = message.partition(" is '")
    if refused and name in SETTINGS:
        message = f"“{SETTINGS[name].label}”{refused}{rest}"
    return _OPTION_NAMES.sub(lambda name: f"“{OPTIONS[name[0]].label}”", message)


def callout(message: str, level: str = "info") -> None:
    lead = {"warning": "<b>Warning.</b> ", "error": "<b>That did not work.</b> "}.get(level, "")
    _show(level, message, lead, "alert" if level == "error" else "note")


def note(one: Note) -> None:
    if is_question(one):
        _show("warning", labelled(one.message), "<b>Question.</b> ")
    else:
        callout(labelled(one.message), one.level)


def notes(found: Iterable[Note], level: str | None = None) -> None:
    """Warnings first."""
    for one in sorted(found, key=lambda one: one.level != "warning"):
        if level in (None, one.level):
            note(one)


def table(frame: pd.DataFrame) -> None:
    cells = frame.to_html(index=False, escape=True, na_rep="", border=0, float_format="{:.4g}".format)
    st.html(f'<div class="sss sss-table" tabindex="0">{cells}</div>')
