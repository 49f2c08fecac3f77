import pytest

from tests.pages.driving import Session


@pytest.fixture
def session():
    return Session()
