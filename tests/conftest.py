from itertools import count

import pytest

import reservoir_lab as rl
from support import write_case


@pytest.fixture
def make(tmp_path):
    """Write a case, as `write_case` does, and open it."""
    numbers = count()
    return lambda *flow, **keys: rl.load(write_case(tmp_path / f"{next(numbers)}", *flow, **keys))
