"""The dam that a visitor works on, which goes with them from page to page and through a reload."""

import secrets
from collections import OrderedDict
from typing import Any, NamedTuple

import reservoir_lab as rl
from reservoir_widgets.explorers.cases import CaseExplorer, built_in_cases, open_case
from reservoir_widgets.explorers.own_reservoir import OwnReservoir
from reservoir_widgets.explorers.reservoir import OWN, ReservoirExplorer, choices_of, varied
from reservoir_widgets.runtime.explorer import Explorer, File

AS_IT_IS = OWN, OWN, None, None
MOST_DAMS, MOST_BYTES = 300, 300_000_000  # that the server keeps for links; bytes of uploads
GONE = (
    "The dam of this link is no longer on the server. Describe it again under “Your dam”, or open "
    "the case file that you saved."
)


class Dam(NamedTuple):
    """A case, the changes that the sliders make to it, and the form that describes it, if any."""

    base: rl.Case | None  # None while the form has a fault
    choices: tuple[Any, ...] = AS_IT_IS
    form: tuple[tuple[str, Any], ...] = ()

    @property
    def is_built_in(self) -> bool:
        """Whether a link can name it, with no help from the server."""
        return not self.form and self.base in built_in_cases().values()

    @property
    def uploads(self) -> list[File]:
        """The files that it keeps in memory."""
        form = dict(self.form)
        return [x for x in (*form.values(), *form.get("earlier_files", ())) if isinstance(x, File)]


def dam_on(explorer: Explorer) -> Dam | None:
    """The dam that a page shows. None if it has none, or only the form's example."""
    if isinstance(explorer, OwnReservoir):
        form = explorer.changes()
        return Dam(None, AS_IT_IS, tuple(form.items())) if form else None
    if isinstance(explorer, ReservoirExplorer):
        return Dam(explorer.base_case, choices_of(explorer.settings()))
    return Dam(explorer.base_case) if isinstance(explorer, CaseExplorer) else None


def resolved(dam: Dam) -> Dam:
    """The dam with its case. That of a form is built only when another page needs it."""
    return dam if dam.base else dam._replace(base=OwnReservoir(**dict(dam.form)).made)


def hand_to(explorer: Explorer, dam: Dam) -> str:
    """Put a dam on a page. If the page cannot take it, return a sentence that says so."""
    if isinstance(explorer, OwnReservoir):
        explorer.restore(dict(dam.form))
    if not isinstance(explorer, CaseExplorer):
        return ""
    shown = f"So it shows {explorer.base_case.name}."
    if (base := resolved(dam).base) is None:
        return f"The form under “Your dam” has a fault. {shown}"
    needs = explorer.lacks(base) if explorer.suits(base) else explorer.NEEDS
    said = f"This page needs {needs}, and {base.name} does not have that."
    is_on_offer = dam.is_built_in and base is not explorer.base_case  # it can still be chosen
    if not explorer.suits(base) or (needs and is_on_offer):
        return f"{said} {shown} Your dam is kept for the other pages."
    if isinstance(explorer, ReservoirExplorer):
        explorer.case = base
        explorer.take_dam(*dam.choices)
    else:
        explorer.case = varied(base, *dam.choices)
    return needs and f"{said} To see one, choose “{open_case(explorer.FIRST_CASE).name}”."


class DamStore:
    """Dams that links refer to, by a key that cannot be guessed. The oldest are dropped."""

    def __init__(self) -> None:
        self._dams: OrderedDict[str, Dam] = OrderedDict()

    def put(self, dam: Dam) -> str:
        """Keep a dam, and return its key."""
        self._dams[key := secrets.token_urlsafe(12)] = dam
        while len(self._dams) > 1 and (len(self._dams) > MOST_DAMS or self._bytes() > MOST_BYTES):
            self._dams.popitem(last=False)
        return key

    def get(self, key: str) -> Dam | None:
        """The dam of a key, if it is still here."""
        if key in self._dams:
            self._dams.move_to_end(key)
        return self._dams.get(key)

    def _bytes(self) -> int:
        return sum(len(x.content) for x in {x for dam in self._dams.values() for x in dam.uploads})


DAMS = DamStore()
