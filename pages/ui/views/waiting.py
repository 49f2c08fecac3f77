"""Show the provisional curves of a study that is still running."""

from itertools import count

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pages.ui.views import answers
from sss_core.output.charts.studies import provisional_charts
from sss_core.studies.run.provisional import ProvisionalCurves

_MOST_CHARTS = 4
"""The most provisional charts that are drawn at once. It was set by judgement."""
_DRAWINGS = count()
"""A counter that gives each drawing a key of its own, since one page may wait for several studies."""
_HIDE_THE_LAST_ANSWER = (
    '<style>[data-testid="stMain"] :is([data-stale="true"], [data-testid="stPopover"]) { display: none; }'
    "</style><i></i>"
)
"""A style that hides the previous answer, which Streamlit would leave on the page, faded.

The empty tag beside it makes the style go when the provisional curves do.
"""


class Sketchpad:
    """Passes provisional curves from the job's thread, which calls ``show``, to the page's, which draws."""

    def __init__(self) -> None:
        self._latest: ProvisionalCurves | None = None
        self._drawn: tuple[ProvisionalCurves | None, DeltaGenerator | None] = None, None

    def show(self, provisional: ProvisionalCurves) -> None:
        """Keep these curves for the next call of ``draw``."""
        self._latest = provisional

    def draw(self, place: DeltaGenerator) -> None:
        """Draw the first few of the latest curves in ``place``, unless there are none or they are there."""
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
