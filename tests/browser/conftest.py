import pytest

from tests.browser.driving import Visitor, serving
from tests.support import DATA
from tests.uci_stand_in import StandIn


@pytest.fixture(scope="session")
def service():
    with StandIn(DATA / "uci") as running:
        yield running


@pytest.fixture(scope="session")
def server(tmp_path_factory, service):
    with serving(tmp_path_factory.mktemp("server"), SSS_UCI_URL=service.url) as running:
        yield running


@pytest.fixture
def visitor(browser, server):
    with Visitor(browser, server) as one:
        yield one
