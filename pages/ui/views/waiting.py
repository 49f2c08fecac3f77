"""What a page shows of a study that is still running."""

from itertools import count

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pages.ui.views import answers
from sss_core.output.charts.studies import provisional_charts
from sss_core.studies.run.provisional import ProvisionalCurves

_MOST_CHARTS = 4
_DRAWINGS = count()
"""Each needs a key of its own, and one page may wait for several studies."""
_HIDE_THE_LAST_ANSWER = (
    '<style>[data-testid="stMain"] :is([data-stale="true"], [data-testid="stPopover"]) { display: none; }'
    "</style><i></i>"
)
"""Streamlit leaves it on the page, faded. With a tag beside it, the style goes when these curves do."""


class Sketchpad:
    """The job's thread calls ``show``, and the page's calls ``draw``."""

    def __init__(self) -> None:
        self._latest: ProvisionalCurves | None = None
        self._drawn: tuple[ProvisionalCurves | None, DeltaGenerator | None] = None, None

    def show(self, provisional: ProvisionalCurves) -> None:
        self._latest = provisional

    def draw(self, place: DeltaGenerator) -> None:
        latest = self._latest
        if latest is None or (latest is self._drawn[0] and place is self._drawn[1]):
            return
        self._drawn = latest, place
        with place.container():
            st.html(_HIDE_THE_LAST_ANSWER)
            st.caption(
                f"Provisional curves, from {latest.share:.0%} of the resamples. They will move: wait for "
                "the answer."
            )
            answers.gallery(provisional_charts(latest)[:_MOST_CHARTS], f"provisional-{next(_DRAWINGS)}")
