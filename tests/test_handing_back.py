"""An explorer gives back what it shows, and the code that it prints makes the same."""

import zipfile
from io import BytesIO

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot as plt

import reservoir_lab as rl
import reservoir_widgets as widgets
from reservoir_widgets import Hydropower, OwnReservoir, Rules
from reservoir_widgets.dashboard import links
from reservoir_widgets.runtime.explorer import File
from reservoir_widgets.runtime.updater import ViewUpdater
from support import river

mpl.use("agg")
FLOWS = File("my river.csv", river(2001, 2005).rename("flow").to_csv().encode())


def small(name, **keys):
    first = rl.load(name).years[0]
    return rl.load(name).vary(**{"step": "1mo", "years": (first, first + 4), **keys})


def drawn(explorer, view):
    (updater := ViewUpdater(explorer, [view])).open(finished=True)
    assert updater.error == ""
    return updater.panes[view].parts


def half_full(state):
    return rl.Toward(0.5 * state.capacity)


def test_the_case_is_as_the_sliders_have_it():
    lab = Hydropower("harris", storage=280)
    assert lab.case.system.nodes[0].capacity == 280e6 and lab.case is lab.case
    lab.param.update(turbine=100, units="US")
    assert lab.case.system.turbine_capacity(0) == pytest.approx(100, rel=1e-4)
    assert links.query_of(lab)["case"] == "Harris Station"
    lab.case = "small-hydro"
    assert lab.case.name == "Small hydro" and lab.case.system.nodes[0].capacity == 20e6
    assert Hydropower(capacity="2 BCF").storage == pytest.approx(56.634)


def test_the_policy_and_the_scores_are_those_of_the_pictures():
    lab = Hydropower(small("small-hydro"), storage=8, model="rco", condition="dry")
    zones = lab.policy.operating_zones(condition="dry")
    assert drawn(lab, "curves")[0].bands[-1].low[:12] == pytest.approx(zones[:, -1].values)
    assert f">{lab.scores.table.eff['rco']:.3f}<" in drawn(lab, "scores")[0]
    before, lab.storage = lab.result, 16
    assert lab.result.benefit > before.benefit and lab.policy is lab.policy


SETTINGS = {
    "Hydropower": ("small-hydro", {"storage": 9, "turbine": 9, "prices": "Flat", "model": "I/I/F"}),
    "Rules": ("flood-control", {"storage": 30, "ration": 80}),
    "Cascade": ("cascade", {"points": 16}),
    "LearntRules": ("three-lakes", {}),
    "Promises": ("stave-falls", {"reliability": 0.4}),
    "River": ("bridge-river", {"weight": 20, "units": "US"}),
    "Outages": ("bridge-river-outages", {"moves": "la-joie -20"}),
    "Season": ("three-lakes", {"date": "2026-02-01", "level": 55}),
    "Today": ("small-hydro", {"level": 30, "recent": "4 m3/s"}),
    "Diagnostics": ("small-hydro", {"storage": 5}),
    "Inflows": ("small-hydro", {"lags": 2, "scale": 0.8}),
    "Sweeps": ("small-hydro", {"methods": "rco", "storages": "50, 100", "turbines": "100"}),
}


@pytest.mark.parametrize("name", SETTINGS)
def test_the_code_makes_the_same_result(name):
    case, settings = SETTINGS[name]
    my_case = small(case, **({"step": "1d"} if name == "Diagnostics" else {}))
    explorer = getattr(widgets, name)(my_case, **settings)
    exec(explorer.code, made := {"my_case": my_case})
    assert repr(made["result"]) == repr(explorer.result) and plt.get_fignums()
    assert repr(made["case"]) == repr(explorer.case)
    plt.close("all")
    if name == "River":
        ours = explorer.result.water_values("US").iloc[:, 0]
        assert drawn(explorer, "values")[0].lines[0].y == pytest.approx(ours.to_numpy())
    if name == "Outages":
        assert f"<b>{explorer.result.cost:,.0f} " in drawn(explorer, "outages")[0]


def test_the_code_of_a_built_in_case_is_short_and_stands_alone():
    code = Hydropower("harris", storage=280, model="rco").code_of(["curves"]).splitlines()
    assert 'case = rl.load("harris").vary({"harris.capacity": "280 hm3"})' in code
    assert 'policy = rl.fit(case, "rco")' in code and len(code) <= 10


def test_a_rule_of_ones_own_is_drawn_and_scored():
    case = small("small-hydro")
    for lab, view in (
        (Hydropower(case, rule=half_full), "curves"),
        (Rules(case, rule=half_full), "curve"),
    ):
        assert lab.result.benefit == rl.simulate(case, half_full).benefit
        median = next(x for x in drawn(lab, view)[0].lines if "half_full" in x.label)
        assert np.median(median.y) == pytest.approx(10 if view == "curves" else 50)
        assert "half_full" in drawn(lab, "scores")[0] and "policy = half_full" in lab.code
    lab = Hydropower(case, model="I/M/F50", precision=0.9)
    assert lab.policy.name == "I/M/F50" and drawn(lab, "curves")


def test_a_folder_keeps_the_form_and_its_upload(tmp_path):
    dam = OwnReservoir(folder := tmp_path / "my-dam")
    assert not folder.exists()
    dam.flow_file = FLOWS
    assert OwnReservoir(folder).flow_file.content == FLOWS.content  # even before it can be read
    with pytest.raises(rl.InputError, match="unit"):
        dam.case  # noqa: B018
    dam.param.update(flow_unit="cfs", capacity="3 hm3", step="1mo", min_release="0.1 m3/s")
    expected, dam.efficiency = repr(dam.case), "very good"
    assert repr(OwnReservoir(folder).case) == repr(rl.load(folder / "case.toml")) == expected


def test_the_forms_archive_runs_anywhere(tmp_path):
    dam = OwnReservoir(flow_file=File("../../a.csv", FLOWS.content), flow_unit="m3/s")
    with zipfile.ZipFile(BytesIO(dam.DOWNLOADS["archive"].content(dam.settings()))) as archive:
        assert sorted(archive.namelist()) == ["a.csv", "case.toml"]
        archive.extractall(tmp_path)
    np.testing.assert_array_equal(rl.load(tmp_path / "case.toml").inflow, dam.case.inflow)
