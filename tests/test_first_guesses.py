"""What a new user types from habit. Each either works, or its error names the right call."""

import datetime

import matplotlib as mpl
import numpy as np
import pandas as pd
import pint
import pytest
from matplotlib import pyplot as plt

import reservoir_lab as rl
from reservoir_widgets import Hydropower, show
from support import river

mpl.use("agg")
DAM = 'capacity="20 hm3", head="50 m", turbines="7 m3/s"'
WORK = [
    f"rl.reservoir(flow.to_frame(), {DAM}, unit='m3/s')",
    f"rl.reservoir(flow.rename_axis('date').reset_index(name='flow_m3s'), {DAM})",
    f"rl.reservoir(flow.to_period(), {DAM}, price='50 USD/MWh')",
    f"rl.reservoir(flow.tz_localize('UTC'), {DAM}, step=datetime.timedelta(days=7))",
    f"rl.reservoir(flow, {DAM}, years=range(2002, 2005), demand=['2 m3/s'] * 12)",
    "rl.reservoir(flow, 20e6 * pint.Unit('m**3'), demand=2 * pint.Unit('m**3/s'))",
    "rl.reservoir('flat-brook', '30 hm3', demand='2 m3/s', step='1mo')",
    "rl.load({'based_on': 'small-hydro', 'time': {'step': '1mo'}})",
    "case.vary(capacity='5 hm3', turbines='3 m3/s')",
    "rl.fit(case, 'SDP', storages=21)",
    "rl.compare(case)",
    "rl.compare(case, policy)",
    "rl.compare(case, 'rco', 'ort').results['ort']",
    "scores['rco'].plot()",
    "policy.plot(kind='water_values', figsize=(4, 3), title='Mine')",
    "policy.plot().set_title('Mine')",
    "policy.rule_curves().plot()",
    "policy.rule_curves().to_dataframe()",
    "result.plot(year=2003, units='us')",
    "result.series().storage.plot()",
    "result.annual.plot()",
    "rl.save(result.annual.benefit, 'benefit.csv')",
    "rl.save(scores, 'scores.png')",
    "show(scores)",
    "show(Hydropower(case, capacity='5 hm3'), views='curves')",
]
NAME_THE_CALL = {
    "rl.Reservoir": "rl.reservoir(",
    "rl.sweep(case, 'sdp', capacity=['5 hm3'])": 'over={"capacity"',
    "rl.fit(case, 'sdp', objective=abs)": "case.vary(objective=f)",
    "rl.simulate(case, lambda storage, inflow: inflow)": "state.storage",
    "case.vary(step='month')": '"1mo"',
    "rl.Dam": "rl.reservoir(",
    "rl.methods()": "rl.list_methods()",
    "rl.model(flow)": "rl.reservoir(",
    "rl.export(case, 'case.nc')": "rl.save(",
    "rl.simulation(case)": "rl.simulate(",
    "rl.evaluation(case)": "rl.compare(",
    "setattr(case, 'capacity', '5 hm3')": "case.vary(capacity=",
    "rl.read_csv": "rl.inspect(",
    "rl.plot": "policy.plot()",
    "rl.show": "from reservoir_widgets import show",
    "rl.load(flow)": "rl.reservoir(",
    "rl.load('harris', capacity='2 BCF')": ".vary(capacity=",
    "rl.save(flow, 'flow.csv') or rl.load('flow.csv')": "rl.reservoir(",
    "rl.save(case, 'case.nc') or rl.load('case.nc')": "rl.reopen(",
    "rl.reservoir(flow, capacity=20, unit='m3/s')": 'like "60 hm3"',
    "rl.reservoir(flow, storage='20 hm3')": "Use 'capacity'",
    f"rl.reservoir(flow.to_frame(), {DAM})": "Give `unit`",
    f"rl.reservoir(flow.values, {DAM})": "DatetimeIndex",
    f"rl.reservoir(flow, {DAM}, price=50)": "40 USD/MWh",
    f"rl.reservoir(flow, {DAM}, demand=flow)": '{ file = ..., unit = "..." }',
    "case.fit('sdp')": 'rl.fit(case, "sdp")',
    "case.simulate": "rl.simulate(",
    "case.capacity": "case.summary()",
    "rl.fit('sdp', case)": "The case comes first",
    "rl.fit(case, 'sdp', risk=1)": "Choose from",
    "rl.fit(case, 'dqn')": "list_methods()",
    "rl.fit(case, lambda state: 1)": "simulate(case, rule)",
    "rl.simulate(case, 'sdp')": "fit(case, 'sdp')",
    "rl.simulate(policy, case)": "The case comes first",
    "rl.compare(case, [result])": "a fitted policy",
    "policy.simulate": "rl.simulate(",
    "policy.plot_rule_curves": "kind=",
    "policy.plot(kind='bar')": "zones, rule curves",
    "policy.plot(load=0.5)": "kind='rule curves'",
    "policy.save": "rl.save(",
    "rl.save('policy.nc', policy)": "The file comes second",
    "rl.save(policy, 'policy.jpg')": ".png",
    "result.storage": "result.series().storage",
    "result.to_dataframe": "series().to_dataframe()",
    "scores.eff": "scores.table.eff",
    "scores['eff']": "scores.table",
    "Hydropower(case, storge=3)": "Did you mean 'storage'",
    "show(Hydropower(case), storage=3)": "Hydropower(storage=...)",
    "show(lambda state: 1)": "rl.simulate(case, rule).plot()",
}


@pytest.fixture(scope="module")
def made():
    flow = river(2001, 2005, mean=3)
    case = rl.reservoir(flow, "20 hm3", head="50 m", turbines="7 m3/s", step="1mo")
    policy, scores = rl.fit(case, "sdp"), rl.compare(case, ["rco"])
    result = rl.simulate(case, policy)
    return {"flow": flow, "case": case, "policy": policy, "result": result, "scores": scores}


@pytest.fixture
def guess(made, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    modules = {"rl": rl, "pd": pd, "np": np, "pint": pint, "datetime": datetime}
    yield lambda text: eval(text, {**modules, **made, "show": show, "Hydropower": Hydropower})
    plt.close("all")


@pytest.mark.parametrize("text", WORK)
def test_it_works(guess, made, text, tmp_path, capsys):
    found = guess(text)
    if text.startswith("rl.reservoir(flow"):
        assert found.inflow.mean() == pytest.approx(3, rel=0.25)
    assert (
        found is not None or any(tmp_path.iterdir()) or "need a notebook" in capsys.readouterr().out
    )


@pytest.mark.parametrize("text", NAME_THE_CALL)
def test_its_error_names_the_right_call(guess, text):
    with pytest.raises((rl.InputError, AttributeError)) as raised:
        guess(text)
    assert NAME_THE_CALL[text] in str(raised.value)
