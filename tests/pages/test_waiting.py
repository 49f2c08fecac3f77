"""Provisional curves."""

from streamlit.testing.v1 import AppTest


def page():
    import streamlit as st

    import sss_core as sss
    from pages.ui.views.waiting import Sketchpad
    from sss_core.studies.run.provisional import ProvisionalCurves

    curves = {"d": sss.analyze("example:diabetes", methods="d", resamples=20)["d"].curve}
    for pad in (Sketchpad(), Sketchpad()):
        pad.show(ProvisionalCurves(curves=curves, rows=442, share=0.5))
        pad.draw(st.empty())


def test_one_page_may_wait_for_two_studies(session):
    session.app = AppTest.from_function(page, default_timeout=90)
    assert session.run().text.count("Provisional curves, from 50%") == 2
