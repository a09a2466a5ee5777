"""The dashboard's page of rules, in a real Chromium, and the explorer behind it."""

from html import escape

import pytest

from reservoir_widgets import Rules
from reservoir_widgets.runtime.updater import ViewUpdater


@pytest.mark.parametrize("case", ["three-lakes", "cascade", "small-hydro"])
def test_every_rule_on_offer_can_be_drawn(case):
    explorer = Rules(case)
    updater = ViewUpdater(explorer, ["curve", "scores", "spell", "durations"])
    for label, rule in explorer.param.rule.get_range().items():
        explorer.param.update(rule=rule, spell="flood" if rule == "run-of-river" else "drought")
        updater.open()
        assert updater.error == ""
        assert f"<th></th><th>{escape(label)}</th>" in updater.panes["scores"].parts[0]
