"""What an uploaded file leaves open, as controls that are hidden until it asks.

Each is a setting named for the file and the option of `inspect`, such as `flow_unit`.
"""

from typing import Any

import param

from reservoir_lab import InputError
from reservoir_lab.toolkit import Unsettled
from reservoir_widgets.runtime import typed
from reservoir_widgets.runtime.explorer import Explorer, Settings, Text

OPEN = "Choose…"
MOST_CHOICES = 1_000
LABELS = {
    "column": "Column or site",
    "unit": "Unit",
    "date_order": "Order of the date",
    "decimal": "Decimal mark",
    "duplicates": "Of a time given twice, keep",
    "area": "Catchment area",
}


def names(file: str) -> tuple[str, ...]:
    """The settings that answer one file's questions."""
    return tuple(f"{file}_{x}" for x in LABELS if (file, x) != ("price", "area"))


def add_to(explorer: type[Explorer], file: str) -> None:
    """Give a class of explorers the settings for one of its files."""
    for name in names(file):
        option = name.removeprefix(f"{file}_")
        look: dict[str, Any] = {"label": f"{LABELS[option]} ({file} file)", "precedence": -1}
        if option == "area":
            doc = "The file gives runoff as a depth. Times this area, it is a flow."
            setting = Text("130 km2", doc=doc, **look)
        else:
            doc = f"The file does not say. “{OPEN}” asks again, with all the possible answers."
            setting = param.Selector(objects=[OPEN], doc=doc, check_on_set=False, **look)
        explorer.param.add_parameter(name, setting)


def answers(settings: Settings, file: str) -> dict[str, str]:
    """The options that have been given for a file."""
    given = {x.removeprefix(f"{file}_"): getattr(settings, x).strip() for x in names(file)}
    return {
        x: typed.checked(LABELS[x], text) for x, text in given.items() if text not in ("", OPEN)
    }


def own_options(settings: Settings, file: str) -> dict[str, str]:
    """The same, as `advise` and `position_analysis` take them."""
    return {f"{file}_{option}": x for option, x in answers(settings, file).items()}


def explain_given_flows(explorer: Explorer, error: InputError) -> str:
    """The message for an error of `advise` or `position_analysis`, which begins with its file."""
    file = str(error).partition(",")[0]
    if isinstance(error, Unsettled) and f"{file}_{error.option}" in explorer.param:
        return ask(explorer, file, error)
    return str(error)


def ask(explorer: Explorer, file: str, question: Unsettled) -> str:
    """Show the control that settles a question, and return the message that points to it."""
    control = explorer.param[f"{file}_{question.option}"]
    if isinstance(control, param.Selector):
        control.objects = [OPEN, *question.choices[:MOST_CHOICES]]
    control.precedence = None
    return f"The {file} file: {question.doubt}. Answer under “{control.label}”."


def show_answered(explorer: Explorer, file: str) -> None:
    """Keep each answer in view, so that it can be changed."""
    for option in answers(explorer.settings(), file):
        explorer.param[f"{file}_{option}"].precedence = None


def forget(explorer: Explorer, file: str) -> None:
    """Clear and hide the answers, which were about another file."""
    for name in names(file):
        explorer.param[name].precedence = -1
        setattr(explorer, name, explorer.param[name].default)
