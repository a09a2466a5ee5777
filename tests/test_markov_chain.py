"""The Markov chain of `sdp`, left to run, has the means and the floods of its record."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import reservoir_lab as rl
from reservoir_lab.hydrology import markov
from reservoir_lab.hydrology.wetness import Wetness
from support import DATA, needs_data

BUILT_IN = ["flat-brook", "delaware-port-jervis", "delaware-montague", "delaware-trenton"]
SHARED = ["mattawamkeag", "piscataquis", "carrabassett", "fish", "sauk", "merced"]
SHARED += ["cave-creek", "folsom", "cotter", "resx"]
RIVERS = [*BUILT_IN, *(pytest.param(x, marks=needs_data) for x in SHARED)]
YEARS = [1981, 2013]


def stationary(chain):
    """(stages, levels): the probability of each level, once the start is forgotten."""
    chances = [np.full(len(chain.levels), 1 / len(chain.levels))]
    for matrix in chain.transitions * 4:
        chances.append(chances[-1] @ matrix)
    return np.array(chances[-len(chain.transitions) - 1 : -1])


def simulate(chain, first, years=500):
    """(stages, years) of flow, from levels that start with the probabilities `first`."""
    random = np.random.default_rng(0)
    level, flows = random.choice(len(first), years, p=first), []
    for inflow, matrix in zip(chain.inflow, chain.transitions, strict=True):
        flows.append(inflow[level])
        level = (matrix.cumsum(axis=1)[level, :-1] < random.random((years, 1))).sum(axis=1)
    return np.array(flows)


def annual_flood(flow, steps):
    """The mean over the years of the greatest volume in so many steps."""
    total = flow.cumsum(axis=0)
    return (total[steps:] - total[:-steps]).max(axis=0).mean()


@cache
def record(name, step):
    inflow = {"river": name} if name in BUILT_IN else {"file": str(DATA / "rivers" / f"{name}.csv")}
    time = {"time.step": step, "time.years": YEARS}
    if name == "resx":  # a monthly record, which ends earlier
        time = {"time.step": "1mo", "time.years": [1925, 2000]}
    case = rl.load("small-hydro", settings={**time, "lake.inflow": inflow})
    return case.traces(), case.calendar


@cache
def ratios(name, step, levels=31):
    """Statistics of the chain, each over that of the record."""
    traces, calendar = record(name, step)
    chain = markov.learn(traces, Wetness.fit(traces, calendar)[1], calendar, levels)
    flow, chances = traces.inflow, stationary(chain)

    def ratio(function, stages=slice(None)):
        expected = (chances * function(chain.inflow)).sum(axis=1)
        return expected[stages].mean() / function(flow)[stages].mean()

    found = {"mean": ratio(lambda q: q), "highest": chain.inflow.max() / flow.max()}
    # A month's error is a share of the year's mean flow, since a dry month's own may be nearly 0.
    errors = (chances * chain.inflow).sum(axis=1) - flow.mean(axis=1)
    found["months"] = np.mean([abs(x.mean()) for x in np.array_split(errors, 12)]) / flow.mean()
    for percent in (99, 99.9):
        high = np.percentile(flow, percent)
        found[f"steps {percent}"] = ratio(lambda q, high=high: q > high)
        found[f"volume {percent}"] = ratio(lambda q, high=high: np.maximum(q - high, 0))
    made = simulate(chain, chances[0])
    for steps in (3, 7):
        found[f"flood {steps}"] = annual_flood(made, steps) / annual_flood(flow, steps)
    return pd.Series(found)


@pytest.mark.parametrize("step", ["1d", "1w"])
@pytest.mark.parametrize("name", RIVERS)
def test_the_chain_has_the_means_and_the_floods_of_its_record(name, step):
    found = ratios(name, step)
    loose = 4 if name == "cave-creek" else 1  # dry on half of its days: a few floods make its mean
    assert found["mean"] == pytest.approx(1, abs=0.07 * loose)
    assert found["months"] < 0.12 * loose
    assert found[["flood 3", "flood 7"]].to_numpy() == pytest.approx(1, abs=0.2 * loose**0.5)
    assert 2 / 3 < found["steps 99"] < 3 / 2
    assert 1 / 2 < found["volume 99"] < 2
    # The top 0.1 % is 12 days or 2 weeks of the record, so one river says little about it.
    assert 1 / 5 < found["steps 99.9"] < 5 and 1 / 5 < found["volume 99.9"] < 5
    assert found["highest"] <= 1


@pytest.mark.parametrize("step", ["1d", "1w"])
@pytest.mark.parametrize("names", [BUILT_IN, pytest.param(SHARED, marks=needs_data)])
def test_the_tails_have_no_bias_across_rivers(names, step):
    typical = np.exp(np.log([ratios(name, step) for name in names]).mean(axis=0))
    found = pd.Series(typical, ratios(names[0], step).index)
    assert found["mean"] == pytest.approx(1, abs=0.03)
    assert found[["flood 3", "flood 7"]].to_numpy() == pytest.approx(1, abs=0.1)
    assert found[["steps 99", "volume 99"]].between(0.8, 1.25).all()
    assert found[["steps 99.9", "volume 99.9"]].between(0.6, 1.67).all()


def test_a_flood_falls_at_its_own_rate_and_not_at_that_of_low_flows():
    z = np.concatenate([np.linspace(0, 2, 700), np.linspace(2, 4, 300)])
    z_next = np.minimum(z, 2 + 0.3 * (z - 2))  # low flows stay, and a flood loses 70 % in a step
    grid = np.linspace(0, 5, 21)  # it reaches past the record
    expected_next = markov.transition_matrix(np.stack([z, z_next]), grid) @ grid
    assert expected_next[[4, 16, 20]] == pytest.approx([1.0, 2.6, 2.9], abs=0.02)
