import pytest

from tests.browser.driving import Visitor, chromium, serving
from tests.support import DATA
from tests.uci_stand_in import StandIn


@pytest.fixture(scope="session")
def service():
    with StandIn(DATA / "uci") as running:
        yield running


@pytest.fixture(scope="session")
def server(tmp_path_factory, service):
    """Without Streamlit's full garbage collection after each run, which only a long-lived server needs."""
    folder = tmp_path_factory.mktemp("server")
    with serving(folder, SSS_UCI_URL=service.url, STREAMLIT_RUNNER_POST_SCRIPT_GC="false") as running:
        yield running


@pytest.fixture(scope="package")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="package")
def tab(browser, server):
    """The tests share it, since a tab that has Streamlit's scripts loads a page in half the time."""
    with Visitor(browser, server) as one:
        yield one


@pytest.fixture
def visitor(tab):
    yield tab
    tab.check()
