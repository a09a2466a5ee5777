"""Options that are given once for several files. Each goes to the files that need it.

A unit that is meant for a forecast must not override the one that a gauge's file states.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Protocol, TypeVar

from reservoir_lab.errors import InputError, Unsettled
from reservoir_lab.io.series.choice import NoSuchColumn
from reservoir_lab.io.series.conversion import are_same

Options = dict[str, str]
Key = TypeVar("Key")


class _Read(Protocol):
    @property
    def stated_unit(self) -> str | None: ...


Reader = Callable[[Options], _Read]


def needed(read: Reader, shared: Options) -> tuple[Options, str | None]:
    """The options that a file asks for or can use, and the unit that it states."""
    options: Options = {key: shared[key] for key in ("column", "time_zone") if key in shared}
    left = {key: x for key, x in shared.items() if key not in options}
    while True:
        try:
            return options, read(options).stated_unit
        except Unsettled as question:
            if isinstance(question, NoSuchColumn) and "column" in options:
                del options["column"]
            elif question.option in left:
                options[question.option] = left.pop(question.option)
            else:
                return shared, None  # the reading proper says what is wrong
        except InputError:
            return shared, None


def share_out(
    readers: Mapping[Key, Reader], shared: Options, used: Collection[str] = ()
) -> dict[Key, Options]:
    """The options of each file. One that none needs, and that is not `used` already, is for all."""
    if not shared or (len(readers) < 2 and not used):
        return dict.fromkeys(readers, shared)
    found = {key: needed(read, shared) for key, read in readers.items()}
    taken = {*used, *(option for options, _ in found.values() for option in options)}
    for_all = {key: x for key, x in shared.items() if key not in taken}
    stated = sorted({unit for _, unit in found.values() if unit})
    unit = for_all.pop("unit", None) if len(stated) > 1 else None
    if unit and not any(are_same(unit, x, "flow") for x in stated):
        raise InputError(
            f"the files state different units, {' and '.join(stated)}, so {unit} cannot be meant "
            "for all. Give it for one file alone."
        )
    return {key: options | for_all for key, (options, _) in found.items()}
