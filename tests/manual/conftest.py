import pytest

from tests.support.pages import chromium


@pytest.fixture(scope="package")
def browser():
    with chromium() as browser:
        yield browser
