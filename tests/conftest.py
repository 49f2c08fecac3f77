import ipaddress
import socket

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from tests.browser.driving import chromium
from tests.support import DATA, need
from tests.uci_stand_in import StandIn

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=200)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "browser: uses Chromium; set on each test that has the fixture")
    config.addinivalue_line("markers", "slow: takes several seconds, so `make quick` leaves it out")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Workers take whole files in this order. The long ones go first, so that the workers end together."""
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker("browser")
    browser, slow = (
        {item.path for item in items if item.get_closest_marker(name)} for name in ("browser", "slow")
    )
    items.sort(key=lambda item: (item.path not in browser, item.path not in slow))


@pytest.fixture(scope="session", autouse=True)
def only_loopback():
    """A test that would look up or reach another host fails before it can."""
    look_up = socket.getaddrinfo

    def guarded(host, *arguments, **keywords):
        if host not in (None, "localhost") and not ipaddress.ip_address(host).is_loopback:
            raise ValueError(f"Tests reach only loopback, not {host}.")
        return look_up(host, *arguments, **keywords)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket, "getaddrinfo", guarded)
        patch.setenv("no_proxy", "127.0.0.1,127.0.0.2,localhost")
        yield


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """The reference fits are small, and only lose by more threads."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def closed_port():
    """The address of a loopback port that is held but refuses connections, as an offline computer does."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture(autouse=True)
def offline_with_empty_cache(monkeypatch, tmp_path, closed_port):
    monkeypatch.setenv("SSS_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("SSS_UCI_URL", closed_port)


@pytest.fixture(scope="session")
def data():
    need(DATA.is_dir(), "the papers' data sets; set SSS_DATA_DIR to their folder")
    return DATA


@pytest.fixture(scope="session")
def tables(data):
    need((folder := data.parent / "tables").is_dir(), "the real tables beside the data")
    return folder


@pytest.fixture
def uci(data, monkeypatch):
    with StandIn(data / "uci") as service:
        monkeypatch.setenv("SSS_UCI_URL", service.url)
        yield service


@pytest.fixture(scope="module")
def browser():
    """For one module at a time: Playwright runs an event loop here, which Dask's tests cannot share."""
    with chromium() as launched:
        yield launched
