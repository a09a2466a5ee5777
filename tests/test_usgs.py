"""Flows by gauge number, against a local stand-in for the USGS's service."""

import json
import os
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import pandas as pd
import pytest

import reservoir_lab as rl
from reservoir_lab.toolkit import Origin, Sources
from support import river

FLOW = river(2001, 2006, mean=300).round(1)
PAGE = 1000


class Service(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked += 1
        query = {key: values[0] for key, values in parse_qs(urlsplit(self.path).query).items()}
        if self.server.status != 200:
            return self.answer({"error": {"code": "OVER_RATE_LIMIT"}}, self.server.status)
        if "items" not in self.path:
            keys = (
                "time",
                "value",
                "time_series_id",
                "monitoring_location_id",
                "parameter_code",
                "statistic_id",
            )
            return self.answer({"properties": {key: {} for key in keys}})
        site, first = query["monitoring_location_id"], int(query.get("offset", 0))
        known = (site, query["parameter_code"], query["statistic_id"]) == (
            "USGS-01030500",
            "00060",
            "00003",
        )
        same = {"monitoring_location_id": site, "time_series_id": "a1", "unit_of_measure": "ft^3/s"}
        features = [
            {
                "type": "Feature",
                "id": f"{day:%F}",
                "geometry": None,
                "properties": {**same, "time": f"{day:%F}", "value": q and str(q)},
            }
            for day, q in (
                self.server.flow[::-1].iloc[first : first + PAGE].items() if known else []
            )
        ]
        here = self.server.url + self.path.partition("&offset")[0]
        links = [{"rel": "next", "href": f"{here}&offset={first + PAGE}"}] * (len(features) == PAGE)
        page = {"type": "FeatureCollection", "features": features, "numberReturned": len(features)}
        self.answer({**page, "links": links})

    def answer(self, body, status=200):
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def service(monkeypatch, tmp_path):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Service)
    server.url, server.status, server.asked = f"http://127.0.0.1:{server.server_port}", 200, 0
    server.flow = FLOW
    monkeypatch.delenv("API_USGS_PAT", raising=False)
    monkeypatch.setenv("RESERVOIR_LAB_USGS_URL", server.url)
    monkeypatch.setenv("RESERVOIR_LAB_CACHE", str(tmp_path))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def test_a_gauge_is_fetched_page_by_page_and_once(service):
    assert rl.inspect("usgs:01030500").flow.values == pytest.approx(FLOW.values * 0.3048**3)
    asked = service.asked
    assert rl.load("harris", inflow="usgs:01030500").sources == "USGS 01030500, 2001–2006"
    assert service.asked == asked >= 3


def test_an_old_copy_serves_when_the_service_does_not(service, tmp_path):
    rl.inspect("usgs:01030500")
    os.utime(tmp_path / "usgs-01030500.csv", (0, 0))
    service.status = 500
    assert "days old was used" in repr(rl.inspect("usgs:01030500"))


def test_advice_fetches_again_what_a_study_would_keep(service, make, tmp_path):
    case, copy = make(time={"step": "1w"}), tmp_path / "usgs-01030500.csv"
    given = {"storage": "50 %", "date": "2006-06-15", "policy": rl.fit(case, "sdp", storages=11)}
    service.flow = FLOW["2006-01":"2006-06-10"]
    rl.inspect("usgs:01030500")
    os.utime(copy, (time.time() - 4 * 86400,) * 2)
    service.flow, service.status = FLOW["2006-01":"2006-06-14"], 404
    with pytest.raises(rl.InputError, match=r"within 2 days.*4 days old was used.*404"):
        rl.advise(case, recent="usgs:01030500", **given)
    service.status = 200
    advice = rl.advise(case, recent="usgs:01030500", **given)
    asked = service.asked
    assert advice.to_dict() == rl.advise(case, recent=str(copy), **given).to_dict()
    rl.advise(case, recent="usgs:01030500", **given)
    assert service.asked == asked


def test_a_reply_with_no_flows_is_not_kept_and_spoils_no_copy(service, tmp_path):
    copy, blank = tmp_path / "usgs-01030500.csv", pd.Series([None] * 9, FLOW.index[:9], object)
    service.flow = blank
    with pytest.raises(rl.InputError, match="no daily flow"):
        rl.inspect("usgs:01030500")
    assert not copy.exists()
    copy.write_text("date,flow_cfs\n")  # as an earlier release may have left it
    service.flow = FLOW[:30]
    assert len(rl.inspect("usgs:01030500").flow) == 30
    os.utime(copy, (0, 0))
    service.flow = blank
    assert len(rl.inspect("usgs:01030500").flow) == 30


def test_a_bad_key_is_named_and_not_shown(service, monkeypatch):
    monkeypatch.setenv("API_USGS_PAT", "made-up")
    service.status = 403
    with pytest.raises(rl.InputError, match="refused the key in API_USGS_PAT") as raised:
        rl.inspect("usgs:01030500")
    assert "made-up" not in str(raised.value)


def test_an_uploaded_case_names_few_gauges(service):
    lakes = [{"name": f"{n}", "capacity": "1 hm3", "inflow": f"usgs:{n:08}"} for n in range(9)]
    document = {"format": 1, "time": {"step": "1d"}, "reservoir": lakes}
    with pytest.raises(rl.InputError, match="9 gauges, and an uploaded case may name 8"):
        Origin(document, "upload", Sources(None))({})
    assert service.asked == 0


@pytest.mark.parametrize(
    ("gauge", "status", "words"),
    [
        ("usgs:99999999", 200, "no daily flow for this gauge"),
        ("usgs:../../etc", 200, "8 to 15 digits"),
        ("usgs:01030500", 429, "quota.*API_USGS_PAT"),
        ("usgs:01030500", 403, "refused the request.*API_USGS_PAT"),
        ("usgs:01030500", 404, "does not know this request .HTTP 404"),
        ("usgs:01030500", 500, "service is down"),
        ("usgs:01030500", None, "offline"),
    ],
)
def test_a_failure_has_clear_words(service, gauge, status, words):
    service.status = status
    if status is None:
        service.shutdown()
        service.server_close()
    with pytest.raises(rl.InputError, match=words):
        rl.inspect(gauge)
