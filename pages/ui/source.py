"""Choose the data. No path or address that a visitor types is ever opened."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pages.ui import assumptions, jobs, text
from pages.ui.widgets import KEEP, choices, option_inputs, settable
from sss_core.errors import SufficientError, UCIError
from sss_core.reading.reader import read_table
from sss_core.reading.table import Table
from sss_core.sources import uci
from sss_core.sources.examples import EXAMPLES
from sss_core.sources.lookup import load_table
from sss_core.sources.synthetic import KINDS, OPTIONS

EXAMPLE, UPLOAD, UCI, GENERATOR = "An example", "My own file", "A UCI data set", "Generated data"
ASSUMED = "No pilot: assumptions"


@dataclass(frozen=True)
class Source:
    identity: str
    load: Callable[..., Table]
    """Takes the reader's overrides, and ``progress``."""
    is_file: bool = False

    @property
    def overrides(self) -> dict[str, Any]:
        return st.session_state.setdefault(f"overrides:{self.identity}", {})

    @property
    def key(self) -> str:
        return f"{self.identity}:{self.overrides!r}"


def _named(name: str) -> Source:
    return Source(name, partial(load_table, name))


def _keep_upload() -> None:
    """The widget forgets its file on a change of page, so the bytes are kept, in memory, with the session."""
    file = st.session_state["uploader"]
    st.session_state["upload"] = None
    if file:
        st.session_state["upload"] = (file.name, file.getvalue(), hashlib.sha256(file.getvalue()).hexdigest())


def _upload() -> Source | None:
    st.file_uploader(
        "A table with one row for each observation",
        key="uploader",
        on_change=_keep_upload,
        help="CSV or other separated text, Excel, ODS, SPSS, Stata, SAS, Parquet, Feather, JSON lines or "
        "ARFF, zipped or not. It stays in memory, and no other visitor can see it.",
    )
    if not st.session_state.get("upload"):
        return None
    name, content, digest = st.session_state["upload"]
    if not st.session_state["uploader"]:
        text.quiet(f"Using {name}")
    return Source(
        f"file:{digest}:{name}",
        lambda progress=None, **overrides: read_table(content, name=name, **overrides),
        True,
    )


def _uci() -> Source | None:
    names = uci.catalogue()
    choice = st.selectbox(
        "Data set",
        list(names),
        None,
        lambda number: f"{names[number]} ({number})" if number in names else str(number),
        key="uci",
        placeholder="Search, or type a number",
        accept_new_options=True,
        help="The first 13 are the paper's. Any other can be fetched by its number or name.",
        **KEEP,
    )
    if st.button("Load the full catalogue"):
        try:
            with st.spinner("Asking UCI"):
                uci.catalogue(refresh=True)
            st.rerun()
        except UCIError as error:
            text.callout(str(error), "error")
    return None if choice is None else _named(f"uci:{choice}")


def _generator() -> Source:
    kind = st.selectbox("Kind", KINDS, key="generator", **KEEP)
    options = [option for option in OPTIONS.values() if kind == "classification" or option.name != "balance"]
    changed = "".join(f",{name}={value}" for name, value in option_inputs(options, "generator.").items())
    return _named(f"synthetic:{kind}{changed}")


def _example() -> Source:
    name = st.selectbox(
        "Example", list(EXAMPLES), format_func=lambda name: EXAMPLES[name].title, key="example", **KEEP
    )
    return _named(f"example:{name}")


def _assumed(place: DeltaGenerator | None) -> Source:
    kind = assumptions.choose_kind()
    with place if place is not None and kind == assumptions.TWO_GROUPS else st.container():
        return _named(assumptions.name_of(kind))


def use(source: str) -> None:
    choices()["source"] = source


def choose_source(assume_in: DeltaGenerator | None = None) -> Source:
    """What is assumed of two groups is asked in the sidebar, unless the page has a place for it."""
    choosers: dict[str, Callable[[], Source | None]] = {
        EXAMPLE: _example,
        UPLOAD: _upload,
        UCI: _uci,
        GENERATOR: _generator,
        ASSUMED: partial(_assumed, assume_in),
    }
    with st.sidebar:
        kind = st.radio(
            "**Data**", list(choosers), **settable("source", st.session_state.get("source", EXAMPLE))
        )
        source = choosers[kind]()
    if source is None:
        st.info(
            f"{'Upload a file' if kind == UPLOAD else 'Pick a data set'} in the sidebar (» at the top left "
            "on a phone)."
        )
        _offer_examples()
        st.stop()
    return source


def _offer_examples() -> None:
    with st.container(horizontal=True):
        st.button("Use an example instead", on_click=use, args=(EXAMPLE,))
        st.button("Plan with no pilot", on_click=use, args=(ASSUMED,))


def current_table(source: Source) -> Table:
    """One table is kept at a time, as it may be large."""
    place, held = st.container(), st.session_state.get("table")
    if held and held[0] == source.key:
        return held[1]
    overrides = dict(source.overrides)
    with place:
        try:
            table = jobs.run(
                f"table:{source.key}",
                lambda workers: source.load(progress=workers.report, **overrides),
                "Reading the data",
                keep=False,
            )
        except SufficientError as error:
            text.callout(str(error), "error")
            if isinstance(error, UCIError):
                st.button("Try again")
            else:
                st.page_link(
                    "pages/Data.py",
                    label="Set how the file is read, on the Data page",
                    icon=":material/table:",
                )
            _offer_examples()
            st.stop()
    st.session_state["table"] = (source.key, table)
    return table
