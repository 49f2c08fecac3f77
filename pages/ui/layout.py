"""What every page does first. A cold link runs its page alone, so nothing may rely on the home page."""

from collections.abc import Iterator
from contextlib import contextmanager

import streamlit as st
from starlette.formparsers import MultiPartParser

from pages.ui import departure, text
from sss_core import limits
from sss_core.errors import SufficientError

PAGES = {
    "app.py": ("Home", "home"),
    "pages/Data.py": ("Data", "table"),
    "pages/Plan.py": ("Plan", "flag"),
    "pages/Effect.py": ("Effect", "balance"),
    "pages/Protocol.py": ("Protocol", "assignment"),
    "pages/Compare.py": ("Compare", "compare_arrows"),
    "pages/Stability.py": ("Stability", "timeline"),
    "pages/Learn.py": ("Learn", "school"),
    "pages/Papers.py": ("Papers", "article"),
    "pages/Reopen.py": ("Reopen", "folder_open"),
}

# The web server would spool any upload over 1 MB to a temporary file.
MultiPartParser.spool_max_size = 2 * limits.FILE_BYTES

_STYLE = """<style>
[data-testid="stMainBlockContainer"] { padding-top: 3.9rem; max-width: 82rem; }
@media (min-width: 800px) { [data-testid="stMainBlockContainer"] { padding-inline: 2.5rem; } }
h1 { font-size: clamp(1.5rem, 4vw, 2rem) !important; padding: .3rem 0 !important; }
h2 { font-size: 1.4rem !important; } h3 { font-size: 1.15rem !important; }
.sss { overflow-wrap: anywhere; }
.sss-answer { font-size: clamp(1.15rem, 3vw, 1.5rem); font-weight: 600; line-height: 1.35;
              border-left: 5px solid #1a82c4; padding: .2rem 0 .2rem 1rem; }
.st-key-narrow-answer .sss-answer { font-size: 1.05rem; }
.sss-heading { font-size: 1.1rem; font-weight: 600; }
.sss-quiet { opacity: .8; font-size: .92rem; }
.sss-info, .sss-warning, .sss-error { padding: .6rem .9rem; border-radius: .5rem; }
.sss-info { background: #1a82c41f; }
.sss-warning { background: #e69f0029; }
.sss-error { background: #d55e002e; }
.sss-table { overflow-x: auto; overflow-wrap: normal; }
.sss-table table { border-collapse: collapse; font-size: .9rem; min-width: 60%; border: 0; }
.sss-table th, .sss-table td { text-align: left; padding: .35rem .9rem .35rem 0; border: 0;
                               border-bottom: 1px solid #8a8f9840; vertical-align: top; }
</style>"""


def link(path: str, label: str | None = None) -> None:
    name, icon = PAGES[path]
    st.page_link(path, label=label or name, icon=f":material/{icon}:")


@contextmanager
def page(title: str, lead: str = "", *, sidebar: bool = True) -> Iterator[None]:
    """The frame of a page. Bad input anywhere inside ends it with a message, and every choice stays."""
    st.set_page_config(f"Sufficient: {title}", "📈", "wide", "auto" if sidebar else "collapsed")
    departure.watch()
    st.html(_STYLE)
    with st.container(horizontal=True, gap="xsmall"):
        for path in PAGES:
            link(path)
    st.title(title, anchor=False)
    if lead:
        st.markdown(lead)
    with refusals():
        yield


@contextmanager
def refusals() -> Iterator[None]:
    try:
        yield
    except SufficientError as error:
        text.callout(str(error), "error")
