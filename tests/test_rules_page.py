"""The dashboard's page of rules, in a real Chromium, and the explorer behind it."""

import pytest

from reservoir_widgets import Rules
from reservoir_widgets.explorers.board import Board


@pytest.mark.parametrize("case", ["three-lakes", "cascade", "small-hydro"])
def test_every_rule_on_offer_can_be_drawn(case):
    explorer = Rules(case)
    board = Board(explorer, ["curve", "scores", "spell", "durations"])
    for rule in explorer.param.rule.objects:
        explorer.param.update(rule=rule, spell="flood" if rule == "run-of-river" else "drought")
        board.open()
        assert board.error == ""
        assert f"<th></th><th>{rule}</th>" in board.panes["scores"][0].object
