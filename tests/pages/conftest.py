import pytest
from streamlit import config

from tests.pages.driving import Session


@pytest.fixture
def session(monkeypatch):
    # A full garbage collection after each run is for a long-lived server.
    config.set_option("runner.postScriptGC", False)
    # How busy the machine is must not decide whether a page waits.
    monkeypatch.setattr("pages.ui.state.consent.SLOW_SECONDS", 1000)
    return Session()
