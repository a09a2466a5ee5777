"""Policies that plan for several reservoirs know what a rating curve lets through."""

from dataclasses import replace

import numpy as np
import pytest

import reservoir_lab as rl
from reservoir_lab.methods.chance.rule import LinearRule
from reservoir_lab.methods.learnt.rule import LearntPolicy
from rule_support import U, lake, releases, storages, system, town, u

# It passes a tenth of the storage that is left: from 5.5 hm³, 0.5 hm³ in a day.
NARROW = {"rating": [["0 %", u(0)], ["100 %", u(1)]]}


def parallel(make):
    narrow = lake("narrow", initial=5.5, downstream="town", spillway=NARROW)
    wide = lake("wide", initial=5.5, downstream="town")
    return system(make, [0], narrow, wide, town(demand=u(3)))


def in_series(make):
    upper = lake("upper", initial=5.5, downstream="lower", spillway=NARROW)
    return system(make, [0], upper, lake("lower", initial=5))


def test_a_rule_makes_up_for_a_narrow_spillway(make):
    case = parallel(make)
    assert storages(case, "sop") == pytest.approx([5, 3, 0])
    assert releases(case, "sop", 2) == pytest.approx([3])


def test_a_rule_counts_what_a_free_spillway_passes(make):
    free = lake("free", initial=5.5, downstream="town", spillway={**NARROW, "free": True})
    case = system(make, [0], free, lake("gated", initial=5, downstream="town"), town(demand=u(3)))
    assert storages(case, "in-order:order=gated+free") == pytest.approx([5, 2.5, 0])


def test_a_rule_knows_what_arrives_from_another_part(make):
    method = "fixed-storage:storage=0 %,at=upper & fixed-storage:storage=40 %"
    assert storages(in_series(make), method) == pytest.approx([5, 4])


def test_a_learnt_rule_makes_up_for_a_narrow_spillway(make):
    """Its formula asks each reservoir for half of the demand."""
    case = parallel(make)
    fitted = rl.fit(case, "learnt:refine=false").fitted_rule
    formula = replace(fitted.formula, level=U * np.array([[1.5, 1.5, 3]]))
    bounds = replace(fitted.operating_bounds, most=np.full((1, 3), 3 * U))
    policy = LearntPolicy(case, replace(fitted, formula=formula, operating_bounds=bounds))
    assert rl.simulate(case, policy).series().storage.values[0] == pytest.approx([5, 3, 0], 1e-3)


def test_the_linear_rule_passes_on_only_what_arrives(make):
    case = in_series(make)
    policy = LinearRule(case, np.array([[0, 4e6]]), np.zeros((1, 2)), np.zeros(2))
    assert rl.simulate(case, policy).series().storage.values[0] == pytest.approx([5, 4])
