"""The frame that every page sets up first, and the links between pages.

A link opened in a new session runs its page alone, so nothing may rely on the home page having run.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import streamlit as st
from starlette.formparsers import MultiPartParser
from streamlit.delta_generator import DeltaGenerator

from pages.ui import text
from pages.ui.state import address, departure
from sss_core import limits
from sss_core.errors import SufficientError

PAGES = {
    "Home": "home",
    "Plan": "flag",
    "Effect": "balance",
    "Protocol": "assignment",
    "Data": "table",
    "Compare": "compare_arrows",
    "Stability": "timeline",
    "Projector": "present_to_all",
    "Learn": "school",
    "Papers": "article",
    "Reopen": "folder_open",
}
"""The name of each page's Material icon, with the pages in the order of the menu."""

# The web server would spool any upload over 1 MB to a temporary file.
MultiPartParser.spool_max_size = 2 * limits.FILE_BYTES

_STYLE = f"<style>{Path(__file__).with_name('style.css').read_text('utf-8')}</style>"


def link(page: str, label: str | None = None, query: address.Query | None = None) -> None:
    """Draw a link to a page. It carries the visitor's choices, so that a new tab opens the same view."""
    st.page_link(
        "app.py" if page == "Home" else f"pages/{page}.py",
        label=label or page,
        icon=f":material/{PAGES[page]}:" if label else None,
        query_params=address.query() if query is None else query,
    )


@contextmanager
def page(title: str, lead: str = "", *, sidebar: bool = True) -> Iterator[DeltaGenerator]:
    """Draw a page's menu and title, read the choices in its address, and write them back at the end.

    ``lead`` is a sentence to go under the title. A ``SufficientError`` inside the block ends the page with a
    message, and every choice is kept. The block is given the title's row, which has room for a few buttons.
    """
    st.set_page_config(f"Sufficient: {title}", "📈", "wide", "auto" if sidebar else "collapsed")
    departure.watch()
    st.html(_STYLE)
    st.session_state["page"] = title
    pages = st.container(horizontal=True, gap="xxsmall", key="pages")
    row = st.container(horizontal=True, vertical_alignment="center", gap="xsmall", key="title")
    row.title(title, anchor=False)
    if lead:
        st.markdown(lead)
    notices = st.container()

    def refuse(name: str, words: list[str]) -> None:
        with notices:
            text.callout(
                f"The link asks for {name} = {', '.join(words)[:200]}, which does not fit here. The usual "
                "choice stands in its place, so this may not be the view that was shared.",
                "warning",
            )

    address.arrive(refuse)
    address.write()
    with pages:
        query = address.query()
        for name in PAGES:
            link(name, query=query)
    with refusals():
        yield row
    address.write()


@contextmanager
def refusals() -> Iterator[None]:
    """Show a ``SufficientError`` from the block as a message.

    If the visitor's last edit was to apply the settings that a warning suggested, offer to take that back.
    """
    try:
        yield
    except SufficientError as error:
        text.callout(text.with_option_labels(str(error)), "error")
        if address.can_go_back():
            st.button("Take back the last change", key=f"back:{error}", on_click=address.go_back)
