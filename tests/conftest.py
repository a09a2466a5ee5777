import gc
import os
from itertools import count

import pytest

import browser
import reservoir_lab as rl
from support import write_case


def pytest_collection_finish():
    """The libraries are loaded by now. Searching them for garbage again and again is slow."""
    gc.freeze()
    gc.set_threshold(50_000, 10, 10)


@pytest.fixture
def make(tmp_path):
    """Write a case, as `write_case` does, and open it."""
    numbers = count()
    return lambda *flow, **keys: rl.load(write_case(tmp_path / f"{next(numbers)}", *flow, **keys))


@pytest.fixture(scope="session")
def chromium():
    if not browser.CHROMIUM:
        (pytest.fail if os.getenv("CI") else pytest.skip)(browser.HOW_TO_GET_ONE)


@pytest.fixture(scope="module")
def one_tab(chromium):
    with browser.page() as opened:
        yield opened


@pytest.fixture
def tab(one_tab):
    yield one_tab
    went_wrong = [*one_tab.outside, *one_tab.errors]
    browser.clear(one_tab)
    assert went_wrong == []
