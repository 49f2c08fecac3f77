import pytest
from streamlit import config

from tests.pages.driving import Session


@pytest.fixture
def session():
    # A full garbage collection after each run is for a long-lived server.
    config.set_option("runner.postScriptGC", False)
    return Session()
