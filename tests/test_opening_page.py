"""The opening page's estimates, its questions, and the processes that make the estimates."""

import os

import numpy as np
import pytest

import reservoir_lab as rl
from reservoir_widgets import Hydropower
from reservoir_widgets.dashboard import visit
from reservoir_widgets.explorers import designs, hydropower_views, questions
from reservoir_widgets.runtime import workers
from reservoir_widgets.runtime.explorer import File
from reservoir_widgets.runtime.updater import ViewUpdater
from reservoir_widgets.words import MODELS


@pytest.mark.parametrize("model", MODELS.values())
@pytest.mark.parametrize("storage", [3, 12])
def test_an_estimate_is_near_the_full_answer(model, storage):
    page = Hydropower("brook-dam", model=model, storage=storage, duration="7d")
    design = hydropower_views.design_of(page.settings())
    full = rl.simulate(design.case, rl.fit(design.case, design.method)).amounts["revenue"].mean()
    for sample in hydropower_views.SAMPLE, hydropower_views.BUSY_SAMPLE:
        estimate = designs.estimate(design, "usual", page.year, sample).totals
        assert estimate.revenue == pytest.approx(full, rel=0.02)


def test_an_estimate_says_that_it_is_one():
    settings = Hydropower("brook-dam", storage=5.37).settings()
    assert Hydropower.VIEWS["curves"].sketch(settings).note == hydropower_views.ESTIMATE
    assert hydropower_views.ESTIMATE in Hydropower.VIEWS["tiles"].sketch(settings)


def test_the_axis_and_the_colours_hold_still():
    page, drawn = Hydropower("brook-dam"), []
    for storage in 8, 2, 12:
        page.storage = storage
        drawn.append([page.VIEWS[x].draw(page.settings()) for x in ("curves", "map")])
    assert len({(curves.ranges[1], table.image.limits) for curves, table in drawn}) == 1
    baseline = [line.y for line in drawn[1][0].lines if line.dash == "dashed"]
    assert np.nanmax(baseline) == pytest.approx(8)


def test_with_no_storage_a_sentence_takes_the_place_of_the_curves():
    updater = ViewUpdater(Hydropower("brook-dam", storage=0), ["curves", "map", "value"])
    updater.open(finished=True)
    assert [x.parts for x in updater.panes.values()] == [(hydropower_views.NO_STORAGE,)] * 3


@pytest.mark.parametrize(
    ("question", "explained"),  # the answer that the question's written reason explains
    list(
        zip(
            questions.QUESTIONS,
            [
                "It rises by under 10 %",
                "It falls by 5 to 30 %",
                "Over a fifth more",
                "It rises",
                "The small lake",
            ],
            strict=True,
        )
    ),
)
def test_the_computed_answer_is_the_one_that_is_explained(question, explained):
    page = questions.Questions(question=question, prediction=explained)
    *_, answer = page.VIEWS["answer"].draw(page.settings())
    assert "You were right" in answer


def test_jobs_run_in_other_processes_and_outlive_one_that_dies(monkeypatch, make):
    monkeypatch.setattr(workers, "_all", [worker := workers._Worker()])
    monkeypatch.setattr(workers, "_idle", type(workers._idle)())
    workers._idle.put(worker)
    first = workers.call(os.getpid)
    assert first != os.getpid()
    case = make(time={"step": "1mo"})
    assert [workers.call(getattr, case, "years") for _ in range(2)] == [case.years] * 2
    with pytest.raises(rl.InputError, match="no-such-case"):
        workers.call(rl.load, "no-such-case")
    assert workers.call(lambda: "here") == "here"
    os.kill(first, 9)
    assert workers.call(abs, -3) == 3
    assert workers.call(os.getpid) not in (first, os.getpid())


def test_the_server_forgets_the_dams_that_were_longest_unused(monkeypatch):
    monkeypatch.setattr(visit, "MOST_BYTES", 25)
    store = visit.DamStore()
    a, b = (store.put(visit.Dam(None, form=(("flow_file", File(x, bytes(10))),))) for x in "ab")
    store.get(a)
    c = store.put(visit.Dam(None, form=(("flow_file", File("c", bytes(10))),)))
    assert [store.get(key) is not None for key in (a, b, c)] == [True, False, True]
