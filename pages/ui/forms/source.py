"""Let the visitor choose the data, and load them. No path or address that a visitor types is ever opened."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pages.ui import layout, text, widgets
from pages.ui.forms import assumptions
from pages.ui.state import address, choices, jobs
from sss_core.errors import SufficientError, UCIError, quote_names
from sss_core.reading.reader import read_table
from sss_core.reading.table import Table
from sss_core.sources import uci
from sss_core.sources.examples import EXAMPLES
from sss_core.sources.lookup import load_table
from sss_core.sources.synthetic import KINDS, OPTIONS

EXAMPLE, UPLOAD, UCI, GENERATOR, ASSUMED = "example", "file", "uci", "generated", "assumed"
_TITLES = {
    EXAMPLE: "An example",
    UPLOAD: "My own file",
    UCI: "A UCI data set",
    GENERATOR: "Generated data",
    ASSUMED: "No pilot: assumptions",
}
_READERS = {"header": widgets.read_number(int, 0), "keep_all": widgets.read_flag}
"""How a link's words are read, for the reading options that are not text."""
_FILE_IS_GONE = (
    "Your file is gone: an upload is never stored, so a reload forgets it and a link does not carry it. "
    "Upload the same file again, and your choices come back with it."
)


@dataclass(frozen=True)
class Source:
    """A table that has been chosen, but not necessarily read yet."""

    identity: str
    """The source's name, such as ``example:diabetes``. An upload's holds its digest."""
    load: Callable[..., Table]
    """The function that reads the table. It takes ``progress`` and the ``overrides`` as keywords."""
    is_file: bool = False

    @property
    def overrides(self) -> dict[str, Any]:
        """The visitor's choices for how the table is read, as keywords of ``load``.

        They hold on every page, though only the Data page has their controls.
        """
        values = {
            name: choice.resolve(False if name == "keep_all" else None, _READERS.get(name, widgets.read_text))
            for name, choice in (choices.LAYOUT | choices.CELLS).items()
        }
        types = choices.TYPES.resolve([], lambda words: list(filter(None, words)))
        values["types"] = dict(entry.rpartition("=")[::2] for entry in types)  # Each is "column=type".
        return {name: value for name, value in values.items() if value or (name == "header" and value == 0)}

    @property
    def key(self) -> str:
        """A cache key for the table, made of the source and how it is read."""
        return f"{self.identity}:{self.overrides!r}"


def set_types(types: dict[str, str]) -> None:
    """Set the types, by column, that replace those that the reader would infer."""
    choices.TYPES.set([f"{name}={kind}" for name, kind in types.items()])


def _named(name: str) -> Source:
    return Source(name, partial(load_table, name))


def _keep_upload() -> None:
    """Keep a new upload in the session's memory, since its widget forgets it on a change of page.

    The choices for the previous file are saved too, so that the visitor can apply them to this one. If it is
    a different file, the handling of missing cells and rare levels returns to its default.
    """
    file = st.session_state["uploader"]
    digest = hashlib.sha256(file.getvalue()).hexdigest() if file else ""
    st.session_state["upload"] = (file.name, file.getvalue(), digest) if file else None
    if choices.FILE.value and not _choices_set_aside():
        st.session_state["for-last-file"] = address.query()
    short_digest = digest[: choices.MARK_LENGTH]
    last_digests = st.session_state.get("for-last-file", {}).get(choices.FILE.name, [short_digest])
    if short_digest and last_digests != [short_digest]:
        for choice in choices.PREPARATION:
            choice.forget()
    address.anchor_link(choices.FILE)
    choices.FILE.set(short_digest or None)
    address.count_edit()
    st.session_state["uploaded-at"] = address.edits()


def _choices_set_aside() -> set[str]:
    """Return the names of the previous file's choices that the new file lacks; none after the next edit."""
    if st.session_state.get("uploaded-at") != address.edits():
        return set()
    return st.session_state.get("for-last-file", {}).keys() - address.query().keys() - {choices.FILE.name}


def _offer_last_choices() -> None:
    """Say which choices a new upload has set aside, if any, and offer to apply them to it."""
    if lost := _choices_set_aside():
        with st.container(horizontal=True, vertical_alignment="center"):
            text.callout(
                "This is another file, so the choices for the last one are set aside: "
                f"{quote_names(sorted(lost))}.",
                "warning",
            )
            link = st.session_state["for-last-file"] | {choices.FILE.name: choices.FILE.value}
            st.button("Apply them to this file", on_click=address.follow, args=(link,), type="primary")


def _drop_zone(label: str) -> None:
    st.file_uploader(
        label,
        key="uploader",
        on_change=_keep_upload,
        help="CSV or other separated text, Excel, ODS, SPSS, Stata, SAS, Parquet, Feather, JSON lines or "
        "ARFF, zipped or not. It stays in memory, and no other visitor can see it.",
    )


def _upload() -> Source | None:
    """Return the uploaded file as a source, or None if there is none or the link names another file.

    Until there is a file, ``choose_source`` draws the drop zone in the main area, where a phone shows it too.
    """
    short_digest = choices.FILE.resolve(None, widgets.read_text)
    name, content, digest = st.session_state.get("upload") or ("", b"", "")
    if not digest or short_digest not in (None, digest[: choices.MARK_LENGTH]):
        return None
    choices.FILE.set(digest[: choices.MARK_LENGTH])
    _drop_zone("Your file, or another in its place")
    if not st.session_state["uploader"]:
        text.quiet(f"Using {name}")
    return Source(
        f"file:{digest}:{name}",
        lambda progress=None, **overrides: read_table(content, name=name, **overrides),
        is_file=True,
    )


def _uci() -> Source | None:
    """Ask for a UCI data set, and return it as a source, or None until one is chosen."""
    choice = widgets.select_or_type(
        choices.UCI,
        "Data set",
        {number: f"{name} ({number})" for number, name in uci.catalogue().items()},
        placeholder="Search, or type a number",
        help="The first 13 are the paper's. Any other can be fetched by its number or name.",
    )
    if st.button("Load the full catalogue", type="tertiary"):
        try:
            with st.spinner("Asking UCI"):
                uci.catalogue(refresh=True)
            st.rerun()
        except UCIError as error:
            text.callout(str(error), "error")
    return None if choice is None else _named(f"uci:{choice}")


def _generator() -> Source:
    kind = widgets.select(choices.GENERATOR, "Kind", KINDS, KINDS[0])
    with st.expander("Rows, features, noise"):
        values = {
            name: widgets.option_input(option, choices.RECIPE[name])
            for name, option in OPTIONS.items()
            if kind == "classification" or name != "balance"
        }
    changed = "".join(f",{name}={value}" for name, value in values.items() if value is not None)
    return _named(f"synthetic:{kind}{changed}")


def _example() -> Source:
    titles = {name: example.title for name, example in EXAMPLES.items()}
    name = widgets.select(choices.EXAMPLE, "Example", titles, next(iter(titles)), title=titles.__getitem__)
    return _named(f"example:{name}")


def _assumed(place: DeltaGenerator | None) -> Source:
    """Ask for the assumptions of a study with no data. Those of two groups go in ``place`` if given."""
    kind = assumptions.choose_kind()
    with place if place is not None and kind == assumptions.TWO_GROUPS else st.container():
        return _named(assumptions.choose_source_name(kind))


def use(source: str, assumed: str | None = None) -> None:
    """Switch to this kind of source, and to this kind of assumed study if one is given."""
    choices.SOURCE.set(source)
    if assumed:
        choices.ASSUMED.set(assumed)


def choose_source(assume_in: DeltaGenerator | None = None) -> Source:
    """Draw the choice of data and return the source, or end the page with a prompt if there is none yet.

    The assumptions about two groups are asked for in the sidebar, unless ``assume_in`` gives another place.
    """
    choosers: dict[str, Callable[[], Source | None]] = {
        EXAMPLE: _example,
        UPLOAD: _upload,
        UCI: _uci,
        GENERATOR: _generator,
        ASSUMED: partial(_assumed, assume_in),
    }
    with st.sidebar:
        kind = widgets.select(
            choices.SOURCE, "**Data**", _TITLES, EXAMPLE, title=_TITLES.__getitem__, widget=st.radio
        )
        source = choosers[kind]()
    if source is None:
        if kind == UPLOAD and choices.FILE.value:
            text.callout(_FILE_IS_GONE)
        if kind == UPLOAD:
            with st.container(key="drop-zone"):
                _drop_zone("Drop your table here: one row for each observation, one column for each variable")
        else:
            text.plain("Pick a data set in the sidebar (» at the top left on a phone).")
        _offer_examples()
        st.stop()
    with st.container():  # Always there, so that what follows keeps its place.
        if source.is_file and source.key:  # Reading the key takes in the link's choices for this file.
            _offer_last_choices()
    return source


def _offer_examples() -> None:
    with st.container(horizontal=True):
        st.button("Use an example instead", on_click=use, args=(EXAMPLE,))
        st.button("Plan with no pilot", on_click=use, args=(ASSUMED,))


def current_table(source: Source) -> Table:
    """Return the source's table, reading it if need be, or end the page with the reason why that failed.

    Only one table is kept at a time, as it may be large.
    """
    place, cached = st.container(), st.session_state.get("table")
    if cached and cached[0] == source.key:
        return cached[1]
    overrides = source.overrides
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
            if choices.SOURCE.value in (ASSUMED, GENERATOR):
                st.stop()
            if isinstance(error, UCIError):
                st.button("Try again")
            else:
                layout.link("Data", "Set how the file is read, on the Data page")
            _offer_examples()
            st.stop()
    st.session_state["table"] = (source.key, table)
    return table
