"""A disk that fills up, as the operating system's own limit on the size of a file."""

from contextlib import contextmanager

import pytest


@contextmanager
def files_of_at_most(size):
    resource = pytest.importorskip("resource")  # Windows has none
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
