"""Five guided questions: a setting, a prediction to make, and then the answer, worked out anew."""

from collections.abc import Callable, Iterator
from html import escape
from typing import Any, ClassVar, NamedTuple
from urllib.parse import urlencode

import param

from reservoir_lab.toolkit import DISPLAYS, HM3, display, figure, notebooks
from reservoir_widgets.explorers import designs, forecasts
from reservoir_widgets.explorers.cases import UNITS, open_case
from reservoir_widgets.explorers.designs import Design
from reservoir_widgets.explorers.hydropower_views import curves_of, in_words
from reservoir_widgets.explorers.reservoir import OWN
from reservoir_widgets.plots import markup
from reservoir_widgets.plots.policy import over_baseline
from reservoir_widgets.plots.tiles import BETTER, WORSE
from reservoir_widgets.runtime.explorer import Explorer, Settings, View
from reservoir_widgets.words import FORECAST

CASE, PRECISION, DURATION = "brook-dam", 0.9, "7d"
NOT_YET = "Make a prediction…"


class Setting(NamedTuple):
    """The three controls that a question moves."""

    storage: float = 8  # hm³
    turbine: float = 10  # m³/s
    model: str = "sdp"

    @property
    def design(self) -> Design:
        """The dam and the method."""
        sizes = (f"{self.storage} hm3", 8), (f"{self.turbine} m3/s", 10)
        own = (None if x == mine else text for (text, mine), x in zip(sizes, self, strict=False))
        method = forecasts.method_of(self.model, PRECISION, DURATION)
        return Design(open_case(CASE), (OWN, OWN, *own), method)


class Figures(NamedTuple):
    """What an answer is read from: held-out means a year, and the mean storage in sample."""

    revenue: float
    spill: float  # hm³
    storage: float  # hm³


class Question(NamedTuple):
    """`measure` gives a number from the figures of the `settings`. It falls in one of `choices`."""

    text: str
    settings: tuple[Setting, ...]
    measure: Callable[..., float]
    choices: dict[str, float]  # each prediction, and the number up to which it is right
    finding: str  # with a place for the number
    reason: str
    lesson: int


INFINITY = float("inf")
QUESTIONS = {
    "Does a larger lake earn much more?": Question(
        "The lake grows by half. The river and the turbines stay as they are. What does the "
        "revenue do?",
        (Setting(), Setting(storage=12)),
        lambda before, after: after.revenue / before.revenue - 1,
        {
            "It rises by under 10 %": 0.1,
            "It rises by 10 to 30 %": 0.3,
            "It rises by more": INFINITY,
        },
        "The revenue changes by {:+.1%}.",
        "A lake makes no water. It only catches floods that would spill, and moves water to "
        "times of higher prices. Each further cubic metre of it is needed less often.",
        2,
    ),
    "What are the last turbines for?": Question(
        "Half of the turbines are removed. The river's mean flow is still well below what the "
        "rest can pass. What does the revenue do?",
        (Setting(), Setting(turbine=5)),
        lambda before, after: 1 - after.revenue / before.revenue,
        {"It falls by under 5 %": 0.05, "It falls by 5 to 30 %": 0.3, "It falls by more": INFINITY},
        "The revenue falls by {:.1%}.",
        "A river does not flow at its mean. Large turbines pass floods that would spill, and put "
        "each day's water into the hours of the highest prices.",
        22,
    ),
    "Is it enough to plan for the average year?": Question(
        "One operator knows that the river varies, and that wet days follow wet days. Another "
        "plans as if each day will bring its average flow. How much more does the second spill?",
        (Setting(), Setting(model="rco")),
        lambda before, after: after.spill / before.spill - 1,
        {"No more": 0.02, "Up to a fifth more": 0.2, "Over a fifth more": INFINITY},
        "The spill changes by {:+.0%}.",
        "The average of many years has no floods in it, so a plan for it keeps too little room "
        "for them. The best plan for the average is not the best plan on average.",
        5,
    ),
    "Does a forecast keep the lake fuller?": Question(
        "The operator gets a good forecast of the coming week. What happens to the mean storage?",
        (Setting(), Setting(model=FORECAST)),
        lambda before, after: after.storage / before.storage - 1,
        {"It falls": -0.01, "It stays within 1 %": 0.01, "It rises": INFINITY},
        "The mean storage changes by {:+.1%}.",
        "With no forecast, some room must always be kept for a flood. With one, room is made when "
        "the flood is seen coming. The rest of the time, a fuller lake gives more head.",
        9,
    ),
    "When is a forecast worth paying for?": Question(
        "Two dams on this river are offered the same forecast of the coming week. One has a small "
        "lake, and the other a lake ten times as large. Which gains more money from it?",
        (Setting(4), Setting(4, model=FORECAST), Setting(40), Setting(40, model=FORECAST)),
        lambda *x: (x[1].revenue - x[0].revenue) - (x[3].revenue - x[2].revenue),
        {"The large lake": -2000, "Both gain about the same": 2000, "The small lake": INFINITY},
        "The forecast adds {:,.0f} USD a year more to the small lake than to the large one.",
        "A forecast pays where it changes a decision. A small lake must make room for each flood "
        "in the days before it. A large one has room anyway, and what matters to it is the "
        "coming months.",
        9,
    ),
}


def figures_of(setting: Setting) -> Figures:
    """Score one setting."""
    design = setting.design
    totals, run = designs.held_out_totals(design), designs.solve(design.case, design.method)
    return Figures(totals.revenue, totals.spill, run.result.trajectory.end.mean() / HM3)


def _draw_question(settings: Settings) -> str:
    question = QUESTIONS[settings.question]
    preset = in_words(question.settings[0].design, settings.units)
    return (
        f"<p style='font-size: 22px; margin: 0'>{escape(settings.question)}</p>"
        f"<p style='font-size: 16px; margin: 6px 0'>{escape(question.text)}</p>"
        f"<p style='margin: 0'>We begin with the Flat Brook dam: {escape(preset)}.</p>"
    )


def _draw_answer(settings: Settings) -> Iterator[str]:
    question, volume = QUESTIONS[settings.question], display(settings.units).volume
    if settings.prediction not in question.choices:
        yield "<p style='font-size: 16px'>Choose your prediction first.</p>"
        return
    yield "<p style='font-size: 16px'>Running twenty years of each…</p>"
    figures = list(map(figures_of, question.settings))
    number = question.measure(*figures)
    right = next(choice for choice, most in question.choices.items() if number <= most)
    verdict, shade = (
        ("You were right.", BETTER)
        if right == settings.prediction
        else (f"No. The answer is “{right}”.", WORSE)
    )
    rows = (
        [
            escape(in_words(x.design, settings.units)),
            f"{revenue:,.0f}",
            *(figure(y * HM3 / volume.size) for y in volumes),
        ]
        for x, (revenue, *volumes) in zip(question.settings, figures, strict=True)
    )
    headings = [
        "",
        "revenue (USD a year)",
        f"spill ({volume.label} a year)",
        f"mean storage ({volume.label})",
    ]
    yield (
        f"<p style='font-size: 18px; margin: 0'><b style='color: {shade}'>{verdict}</b> "
        f"{question.finding.format(number)}</p><p style='font-size: 15px'>{question.reason}</p>"
        + markup.small_table(headings, rows, "Revenue and spill are held out.")
        + _links(question)
    )


def _links(question: Question) -> str:
    lesson = notebooks.notebooks()[question.lesson]
    title = lesson.stem[3:].replace("-", " ")
    page = {"page": "Hydropower", "case": open_case(CASE).name, "units": "metric"}
    before, after = (x._asdict() for x in question.settings[:2])
    forecast = {"precision": PRECISION, "duration": DURATION}
    query = urlencode({**page, **after, **forecast, "baseline": urlencode(before)})
    return (
        f"<p style='font-size: 15px'><a href='?{query}'>Try it with the sliders</a>, or download "
        f"<a href='lessons/{lesson.name}' download>lesson {question.lesson}, {title}</a>.</p>"
    )


def _draw_curves(settings: Settings) -> Iterator[Any]:
    question = QUESTIONS[settings.question]
    look = Settings(units=settings.units, condition="usual", hours="on-peak")
    shown = question.settings[: 1 + (settings.prediction in question.choices)]
    before, *after = (curves_of(designs.solve(x.design.case, x.design.method), look) for x in shown)
    top = max(x.storage for x in question.settings[:2]) * HM3 / display(settings.units).volume.size
    drawn: Any = over_baseline(after[0], before) if after else before  # type: ignore[arg-type]
    yield drawn.but(ylim=(-0.02 * top, 1.02 * top), note=in_words(shown[-1].design, settings.units))


class Questions(Explorer):
    """Predict what a change will do to the Flat Brook dam, and then see."""

    question = param.Selector(objects=list(QUESTIONS), label="Question", doc="Take them in order.")
    prediction = param.Selector(
        objects=[NOT_YET], label="Your prediction", doc="The answer comes when you have chosen."
    )
    units = param.Selector(objects=list(DISPLAYS), label="Units", doc=UNITS)
    following = param.Action(
        lambda self: self.go_on(), label="Next question", doc="After the last comes the first."
    )

    ABOUT: ClassVar = (
        "Predict what a change will do, and then see. These questions have their own dam."
    )
    CONTROLS: ClassVar = {"Five questions": ("question", "following", "units")}
    VIEWS: ClassVar = {
        "question": View("", "", _draw_question, wide=True),
        "answer": View("Your prediction, and the answer", "", _draw_answer, form=("prediction",)),
        "curves": View(
            "Rule curves",
            "The zones say what the policy does at each date and storage. After your prediction "
            "they are those of the change, and the dashed lines are those that we began with.",
            _draw_curves,
        ),
    }

    def __init__(self, **settings: Any) -> None:
        super().__init__()
        self._new_question()
        self.set_first({"question": settings.pop("question", self.question)})  # it sets the choices
        self.set_first(settings)

    def go_on(self) -> None:
        """Go to the next question."""
        names = list(QUESTIONS)
        self.question = names[(names.index(self.question) + 1) % len(names)]

    @param.depends("question", watch=True)
    def _new_question(self) -> None:
        self.param.prediction.objects = [NOT_YET, *QUESTIONS[self.question].choices]
        self.prediction = NOT_YET
