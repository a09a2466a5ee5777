"""The explorers, without a browser."""

import asyncio
import re
import threading

import pytest
import tomli_w

import reservoir_widgets
from reservoir_lab import work
from reservoir_lab.io.case.load import origin_of, parse
from reservoir_widgets import Hydropower, OwnReservoir
from reservoir_widgets.explorers import hydropower, reservoir
from reservoir_widgets.runtime.explorer import Explorer, File, Text, View
from reservoir_widgets.runtime.updater import ViewUpdater
from support import DAM, river, write_case


def error_of(explorer, *views):
    updater = ViewUpdater(explorer, list(views))
    updater.open()
    return updater.error


def csv_of(heading):
    return File("river.csv", river().rename(heading).rename_axis("date").to_csv().encode())


@pytest.mark.parametrize("name", [x for x in reservoir_widgets.__all__ if x[0].isupper()])
def test_the_docstring_lists_every_setting_view_and_download(name):
    explorer = getattr(reservoir_widgets, name)
    settings = ", ".join(re.findall(r"^ *(\w[\w, ]*) : ", explorer.__doc__, re.M)).split(", ")
    assert {*settings, "name"} - {"folder"} == set(explorer.param)
    assert re.findall(r'- "(.+?)": ', explorer.__doc__) == [*explorer.VIEWS, *explorer.DOWNLOADS]


@pytest.mark.parametrize("model", hydropower.MODELS.values())
def test_every_model_draws_every_picture(make, model):
    explorer = Hydropower(make(time={"step": "1w"}), model=model)
    assert error_of(explorer, "curves", "map", "year", "value", "forecast", "skill") == ""


@pytest.mark.parametrize("settings", [{"storage": 0}, {"turbine": 0}, {"prices": reservoir.FLAT}])
def test_the_ends_of_the_sliders_draw(make, settings):
    explorer = Hydropower(make(time={"step": "1mo"}), **settings)
    assert error_of(explorer, "curves", "map", "year", "value") == ""


def test_changing_the_units_does_not_change_the_case():
    explorer = Hydropower("harris")
    explorer.units = "US"
    assert (explorer.storage, explorer.turbine) == (19.7, 8300)
    assert reservoir.case_of(explorer.settings()) is explorer.base_case


def test_a_newer_move_stops_older_work():
    started, stopped = threading.Event(), threading.Event()

    def draw(settings):
        while settings.word == "old":
            started.set()
            try:
                work.checkpoint()
            except work.Stopped:
                stopped.set()
                raise
        return settings.word

    class Echo(Explorer):
        word = Text("")
        VIEWS = {"echo": View("", "", draw)}  # noqa: RUF012

    async def move_twice():
        updater = ViewUpdater(
            explorer := Echo(), ["echo"], execute=lambda x: asyncio.ensure_future(x())
        )
        explorer.word = "old"
        await asyncio.to_thread(started.wait, 30)
        explorer.word = "new"
        await asyncio.to_thread(stopped.wait, 30)
        while not updater.panes["echo"].parts:
            await asyncio.sleep(0.01)
        return updater.panes["echo"].parts[0]

    assert asyncio.run(move_twice()) == "new" and stopped.is_set()


def test_the_form_asks_for_a_unit_and_forgets_it_with_the_file():
    dam = OwnReservoir(flow_file=csv_of("flow"))
    assert "Answer under “Unit (flow file)”" in error_of(dam, "record")
    dam.flow_unit = "cfs"
    assert dam.made.inflow.mean() == pytest.approx(8 * 0.3048**3)
    dam.flow_file = csv_of("flow")
    assert dam.made is None


def test_the_form_asks_for_the_area_of_a_runoff():
    dam = OwnReservoir(flow_file=csv_of("runoff (mm/d)"))
    assert "Answer under “Catchment area" in error_of(dam, "record")
    dam.flow_area = "43.2 km2"
    assert dam.param.flow_area.precedence is None and dam.made.inflow.mean() == pytest.approx(4)


def test_a_restored_form_shows_its_answer_and_can_ask_again():
    dam = OwnReservoir()
    dam.restore(OwnReservoir(flow_file=csv_of("flow"), flow_unit="cfs").changes())
    assert dam.flow_unit == "cfs" and dam.param.flow_unit.precedence is None
    assert dam.param.flow_column.precedence < 0
    dam.flow_unit = dam.param.flow_unit.objects[0]
    assert "Answer under" in error_of(dam, "record") and "m3/s" in dam.param.flow_unit.objects


def test_the_form_sums_up_its_dam_in_words_and_in_the_chosen_units():
    dam = OwnReservoir(capacity="2 BCF", step="1mo", units="US")
    said = dam.VIEWS["dam"].draw(dam.settings())
    assert "capacity (BCF)" in said and "<td>Lake</td><td>2</td>" in said
    assert "minimum storage at the end" in said and "at_least" not in said


def test_the_form_keeps_the_keys_that_it_has_no_field_for(tmp_path):
    limit = {"value": [["01-01", "1 m3/s"], ["06-01", "2 m3/s"]], "penalty": "9 USD/hm3"}
    path = write_case(
        tmp_path, max_release="90 m3/s", min_release=limit, inflow={"file": "a/river.csv"}
    )
    dam = OwnReservoir(case_file=File("dam.toml", path.read_bytes()))
    assert "upload the file 'river.csv'" in error_of(dam, "record")
    dam.param.update(
        flow_file=csv_of("flow_m3s"), head="40 m to 60 m", min_release=dam.min_release + " "
    )
    written = parse(dam.DOWNLOADS["case"].content(dam.settings()))["reservoir"][0]
    assert (written["max_release"], written["min_release"]) == ("90 m3/s", limit)
    assert written["head"] == [["0 %", "40 m"], ["100 %", "60 m"]]


def test_a_table_of_elevations_may_be_pasted_from_a_spreadsheet():
    table = "Level (ft)\tStorage (acre-ft)\tArea (acres)\n100\t0\t10\n150\t9000\t300"
    dam = OwnReservoir(elevations=table, capacity="125 ft", head="", tailwater="20 ft")
    assert dam.made.system.nodes[0].capacity == pytest.approx(4500 * 1233.48184)
    assert origin_of(dam.made).document["reservoir"][0]["capacity"] == "125 ft"


@pytest.mark.parametrize("where", ["inflow", "price", "second reservoir", "form"])
def test_an_uploaded_case_cannot_read_a_file_of_the_server(tmp_path, where):
    secret = str(write_case(tmp_path).with_name("flow.csv"))
    harmless, hostile = (
        {**DAM, "inflow": {"river": "flat-brook"}},
        {**DAM, "name": "b", "inflow": secret},
    )
    document = {"format": 1, "time": {"step": "1d"}, "reservoir": [harmless]}
    document |= {
        "inflow": {"reservoir": [hostile]},
        "price": {"price": {"file": [secret], "unit": "USD/MWh"}},
        "second reservoir": {"reservoir": [harmless, hostile]},
    }.get(where, {})
    dam = OwnReservoir(case_file=File("dam.toml", tomli_w.dumps(document).encode()))
    if where == "form":
        dam.gauge = secret
    assert ("8 to 15 digits" if where == "form" else "upload the file") in error_of(dam, "curves")


def test_a_dams_name_cannot_shape_the_name_of_a_download():
    dam = OwnReservoir(title="../../<b>Öst</b>\n")
    assert dam.DOWNLOADS["report"].name(dam.settings()) == "b-öst-b-report.html"
