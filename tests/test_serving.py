"""One server for many: who is let in, what a link may say, the queue, and the shared cache."""

import asyncio
import io
import socket
import threading
import zipfile
from urllib.parse import urlencode

import numpy as np
import pytest
from tornado.httpclient import HTTPClientError

import browser
import reservoir_lab as rl
from reservoir_lab import work
from reservoir_widgets import Hydropower, OwnReservoir
from reservoir_widgets.dashboard import addresses, links
from reservoir_widgets.dashboard.pages import PAGES, explorer_of
from reservoir_widgets.runtime import cache, scheduler, uploads
from reservoir_widgets.runtime.explorer import File
from reservoir_widgets.runtime.updater import ViewUpdater
from support import river, write_case
from visitor import Visitor, fetch, token_in


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    case = write_case(tmp_path_factory.mktemp("class"), time={"step": "1mo"})
    flags = "--password", "open sesame", "--origin", "https://lab.example.org"
    with browser.dashboard(str(case), *flags) as server:
        yield server.address


async def log_in(address, password):
    """The cookies that the server gives for it."""
    form = urlencode({"username": "student", "password": password})
    answer = await fetch(f"{address}/login", method="POST", body=form)
    return {"Cookie": "; ".join(x.split(";")[0] for x in answer.headers.get_list("Set-Cookie"))}


async def gets_in(address, token, **headers):
    try:
        visitor = await Visitor.connect(address, token, **headers)
    except HTTPClientError:
        return False
    opened = await visitor.open()
    visitor.leave()
    return opened


def test_only_the_right_password_opens_the_page_and_its_socket(locked):
    async def knock():
        right, wrong = [await log_in(locked, word) for word in ("open sesame", "open barley")]
        for cookies in wrong, {}:
            assert "/login" in (await fetch(locked, headers=cookies)).headers["Location"]
        token = token_in(await fetch(locked, headers=right))
        assert not await gets_in(locked, token, **wrong)
        assert await gets_in(locked, token, **right)

    asyncio.run(knock())


def test_a_page_of_another_origin_is_refused_a_socket(locked):
    async def knock():
        cookies = await log_in(locked, "open sesame")
        token = token_in(await fetch(locked, headers=cookies))
        for origin in "http://elsewhere.example", "http://127.0.0.1:1":
            assert not await gets_in(locked, token, Origin=origin, **cookies)
        assert await gets_in(locked, token, **cookies)

    asyncio.run(knock())


def test_a_page_of_the_computers_own_name_or_of_a_named_proxy_gets_a_socket(locked):
    async def knock():
        cookies, port = await log_in(locked, "open sesame"), locked.rpartition(":")[2]
        for origin in f"http://{socket.gethostname()}:{port}", "https://lab.example.org":
            token = token_in(await fetch(locked, headers=cookies))
            assert await gets_in(locked, token, Origin=origin, **cookies)  # only a header says it

    asyncio.run(knock())


def test_the_origins_are_this_computers_own_names():
    assert addresses.names_of("127.0.0.1")[:3] == [
        "127.0.0.1",
        "localhost",
        socket.gethostname().lower(),
    ]
    assert addresses.names_of("192.0.2.7")[0] == "192.0.2.7"
    assert "0.0.0.0" not in addresses.names_of("0.0.0.0")
    for address in "*", "ftp://lab.example.org", "https://":
        with pytest.raises(rl.InputError, match="--origin"):
            addresses.origin_of(address)


def zipped(size):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b" " * size)
    return content.getvalue()


@pytest.mark.parametrize(
    ("setting", "name", "content", "said"),
    [
        ("flow_file", "big.csv", lambda: b"1\n" * 6_000_000, "larger than the 10 MB"),
        ("flow_file", "bomb.xlsx", lambda: zipped(40_000_000), "unpacks to over 30 MB"),
        ("flow_file", "flow.csv", lambda: b"\x80\x04cos\nsystem\n(S'id'\ntR.", "flow.csv"),
        ("case_file", "dam.toml", lambda: b"a = " + b"[" * 5000, "dam.toml"),
    ],
)
def test_a_hostile_upload_gets_a_message(monkeypatch, setting, name, content, said):
    for key, value in vars(uploads.UPLOAD_LIMITS).items():
        monkeypatch.setattr(uploads.UPLOAD_LIMITS, key, value)  # so that it is put back
    uploads.UPLOAD_LIMITS.tighten()
    updater = ViewUpdater(OwnReservoir(**{setting: File(name, content())}), ["record"])
    updater.open()
    assert said in updater.error


def test_visitors_whose_files_have_one_name_each_get_their_own():
    def upload(mean):
        text = river(mean=mean).rename("flow_m3s").rename_axis("date").to_csv()
        return OwnReservoir(flow_file=File("flow.csv", text.encode()))

    first, second = upload(3), upload(9)
    assert [x.made.inflow.mean() for x in (first, second)] == pytest.approx([3, 9])
    Hydropower("harris").offer(first.made)
    assert first.made not in Hydropower("harris").param.case.objects


@pytest.mark.parametrize("title", PAGES)
def test_a_link_brings_back_every_setting(title):
    moved = PAGES[title]()
    for name in links.query_of(moved):
        parameter = moved.param[name]
        if choices := list(getattr(parameter, "objects", [])):
            setattr(moved, name, choices[-1])
        elif getattr(parameter, "step", None):
            setattr(moved, name, parameter.get_soft_bounds()[1])
    query = links.query_of(moved)
    assert query != links.query_of(fresh := PAGES[title]())
    assert links.follow(fresh, query) == []
    assert links.query_of(fresh) == query


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ({"storage": "-5"}, "0 or more"),
        ({"storage": "nan"}, "must be a number"),
        ({"precision": "7"}, "up to 1"),
        ({"case": "reservoir_lab/cases/small-hydro.toml"}, "not among the choices"),
        ({"model": "sdp:storages=99999"}, "not among the choices"),
        ({"name": "x"}, "no such setting"),
    ],
)
def test_a_bad_setting_in_a_link_is_named_and_the_rest_are_kept(query, said):
    explorer = Hydropower("harris")
    before = links.query_of(explorer)
    (fault,) = links.follow(explorer, {**query, "turbine": "100"})
    assert said in fault
    assert links.query_of(explorer) == {**before, "turbine": "100"}


def test_a_heavy_job_gives_way_to_a_slider_queues_its_peers_and_can_be_stopped():
    stop, began, turns = threading.Event(), threading.Event(), [0]

    def heavy():
        while True:
            began.set()
            work.checkpoint()
            turns[0] += 1

    def slider():
        threading.Event().wait(0.2)  # for the heavy job to come to its next checkpoint
        before = turns[0]
        threading.Event().wait(0.2)
        return turns[0] - before

    async def three_visitors():
        first = scheduler.Job(stop, True).start(heavy)
        await asyncio.to_thread(began.wait, 30)
        second = scheduler.Job(threading.Event(), True)
        waiting = second.start(lambda: "done")
        assert await scheduler.Job(threading.Event(), False).start(slider) == 0
        assert second.ahead == 1 and not waiting.done()
        stop.set()
        with pytest.raises(work.Stopped):
            await first
        return await waiting

    try:
        assert asyncio.run(three_visitors()) == "done"
    finally:
        stop.set()


def test_the_cache_is_shared_and_forgets_the_oldest_beyond_its_bound(monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 3_500_000)
    store, made = cache.Cache(), []
    for key in "abcadab":
        store.get(key, lambda key=key: made.append(key) or {"table": np.zeros(125_000)})
        assert store.bytes <= cache.MAX_BYTES
    assert "".join(made) == "abcdb"


def test_on_the_opening_page_the_precision_changes_the_curves_and_a_link_keeps_its_model():
    def curves(explorer):
        return np.array([x.high for x in explorer.VIEWS["curves"].draw(explorer.settings()).bands])

    page, _ = explorer_of("Hydropower", rl.load("harris"), {})
    drawn = [curves(page)]
    for precision in (0.5, 1):
        page.move("precision", precision)
        drawn.append(curves(page))
    assert page.model == "ensemble:precision=F"
    assert len({x.tobytes() for x in drawn}) == 3
    assert "R² <b>1.00</b>" in page.VIEWS["skill"].draw(page.settings())

    linked, _ = explorer_of("Hydropower", rl.load("harris"), {"model": "rco", "precision": "0.3"})
    assert (linked.model, linked.duration) == ("rco", "1d")


def test_a_move_before_the_page_has_loaded_is_drawn_after_it(make):
    page = Hydropower(make(time={"step": "1mo"}))
    updater = ViewUpdater(page, ["curves"])
    updater.paused, page.storage = True, 10
    assert updater.panes["curves"].parts == ()
    updater.paused = False
    updater.refresh()
    assert updater.panes["curves"].parts != ()


def test_a_link_brings_back_the_baseline_until_it_is_reset():
    page, fresh = Hydropower("brook-dam"), Hydropower()
    assert links.BASELINE not in links.query_of(page)
    page.param.update(storage=4, model="ensemble:precision=F", precision=0.3)
    page.keep_as_baseline()
    page.units = "US"
    page.param.update(turbine=100, model="rco")
    assert links.follow(fresh, query := links.query_of(page)) == []
    assert fresh.baseline == page.baseline and links.query_of(fresh) == query
    page.start_again()
    assert links.BASELINE not in links.query_of(page)
