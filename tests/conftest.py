import os
from itertools import count

import pytest

import browser
import reservoir_lab as rl
from support import write_case


@pytest.fixture
def make(tmp_path):
    """Write a case, as `write_case` does, and open it."""
    numbers = count()
    return lambda *flow, **keys: rl.load(write_case(tmp_path / f"{next(numbers)}", *flow, **keys))


@pytest.fixture(scope="session")
def chromium():
    if not browser.CHROMIUM:
        (pytest.fail if os.getenv("CI") else pytest.skip)(browser.HOW_TO_GET_ONE)


@pytest.fixture
def tab(chromium):
    with browser.page() as opened:
        yield opened
        assert opened.outside == []
        assert opened.errors == []
