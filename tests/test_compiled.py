"""The parts of numba that `compiled.py` uses, but that numba does not promise to keep."""

import numba
import numpy as np
import pytest
from numba.core import event

from reservoir_lab import compiled

HELP = f"numba {numba.__version__} has changed: see reservoir_lab/compiled.py, and pyproject.toml"


def test_the_options_and_names_are_still_there():
    known = numba.core.cpu.CPUTargetOptions
    missing = [x for x in ("_nrt", "forceinline", "no_cfunc_wrapper") if not hasattr(known, x)]
    assert not missing, HELP
    assert hasattr(numba.config, "CACHE_DIR") and hasattr(event, "Listener"), HELP


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_a_leaf_counts_no_references_and_can_be_specialised():
    @compiled.leaf
    def first(values):
        return values[0]

    @compiled.leaf
    def allocates(values):
        return values.copy()

    assert compiled.specialised(first, np.ones(2))(np.ones(2)) == 1, HELP
    with pytest.raises(numba.core.errors.NumbaError):  # with no counting, it can make no array
        allocates(np.ones(2))
