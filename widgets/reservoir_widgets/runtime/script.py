"""A few lines of Python that can be both printed and run, so that the two cannot differ."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

import reservoir_lab as rl
from reservoir_lab.toolkit import label_of

WIDTH = 96


class Expression(NamedTuple):
    """Python text, and a function that gives its value."""

    text: str
    value: Callable[[], Any]

    def call(self, name: str, /, *arguments: Any, **keywords: Any) -> "Expression":
        """A call of one of its functions, such as "fit". A keyword that is None is left out."""
        given = [literal(x) for x in arguments]
        named = {key: literal(x) for key, x in keywords.items() if x is not None}

        def value() -> Any:
            function = self.value()
            for part in name.split("."):
                function = getattr(function, part)
            return function(*(x.value() for x in given), **{k: x.value() for k, x in named.items()})

        texts = [*(x.text for x in given), *(f"{key}={x.text}" for key, x in named.items())]
        return Expression(_joined(f"{self.text}.{name}(", texts, ")"), value)


RL = Expression("rl", lambda: rl)


def literal(value: Any) -> Expression:
    """A plain value, a list or dict of them, or a user's own rule, which goes by its name."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, dict):
        items = {key: literal(x) for key, x in value.items()}
        texts = [f"{literal(key).text}: {x.text}" for key, x in items.items()]
        return Expression(
            _joined("{", texts, "}"), lambda: {k: x.value() for k, x in items.items()}
        )
    if isinstance(value, list | tuple):
        parts = [literal(x) for x in value]
        return Expression(
            _joined("[", [x.text for x in parts], "]"), lambda: [x.value() for x in parts]
        )
    if callable(value) or isinstance(value, rl.Tuned):
        name = getattr(value, "__name__", "") if not isinstance(value, rl.Policy) else ""
        return Expression(name if name.isidentifier() else "my_rule", lambda: value)
    value = value.item() if hasattr(value, "item") else value
    text = repr(value)
    return Expression(
        f'"{text[1:-1]}"' if text[0] == "'" and '"' not in text else text, lambda: value
    )


def _joined(opening: str, texts: list[str], closing: str) -> str:
    line = f"{opening}{', '.join(texts)}{closing}"
    if len(line.rpartition("\n")[2]) <= WIDTH - 12 and "\n" not in "".join(texts):
        return line
    if len(texts) == 1 and texts[0].endswith(("}", "]")):
        return line
    body = "".join(f"\n{text}," for text in texts).replace("\n", "\n    ")
    return f"{opening}{body}\n{closing}"


class Script:
    """The variables that an explorer's views come from, and the calls that draw them."""

    def __init__(self, units: str = "metric") -> None:
        self.variables: dict[str, Expression] = {}
        self._lines: list[str] = []
        self._pictures: dict[str, str] = {}
        self._units = None if units == "metric" else units

    def let(self, name: str, expression: Expression, comment: str = "") -> Expression:
        """Add a line that sets a variable. Its value is worked out when it is first asked for."""
        self._lines.append(f"{name} = {expression.text}" + f"  # {comment}" * bool(comment))
        self.variables[name] = Expression(name, cache(expression.value))
        return self.variables[name]

    def operate(
        self, case: Expression, method: Any, rivals: Iterable[Any], in_sample: bool
    ) -> None:
        """Add the `policy` of a method, its `result`, and its `scores` among some rivals."""
        own = literal(method) if callable(method) else RL.call("fit", case, method)
        self.let("result", RL.call("simulate", case, self.let("policy", own)), "in sample")
        methods = list({label_of(x): x for x in (*rivals, method)}.values())
        self.let("scores", RL.call("compare", case, methods, in_sample=in_sample or None))

    def draw(self, view: str, variable: str, *kind: str, **options: Any) -> None:
        """Add the call that draws a view, or the nearest picture to it."""
        drawn = self.variables[variable].call("plot", *kind, **options, units=self._units)
        self._pictures[view] = drawn.text

    def text(self, views: Iterable[str]) -> str:
        """The script, with the pictures of these views. It is empty if there is nothing to do."""
        pictures = [self._pictures[view] for view in views if view in self._pictures]
        lines = ["import reservoir_lab as rl", "", *self._lines, *dict.fromkeys(pictures)]
        return "\n".join(lines) if self._lines else ""
