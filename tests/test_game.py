"""Be the operator."""

import re

import numpy as np
import pytest

import reservoir_lab as rl
from reservoir_lab import InputError
from reservoir_lab.studies.game import PlayedYear
from reservoir_widgets import Game
from reservoir_widgets.dashboard import links
from reservoir_widgets.explorers import game_views
from support import PEAKY, river


def test_the_weeks_losses_add_up_to_the_gap_and_foresight_loses_nothing(make):
    season = PlayedYear.dealt(make(price=PEAKY), 1)
    best, mine = season.rivals["perfect"], season.play([5.0] * season.weeks)
    lost, small = season.losses(mine), 1e-3 * best.benefit
    assert lost.sum() == pytest.approx(best.benefit - mine.benefit)
    assert lost.min() > -small and lost.max() > small
    assert np.abs(season.losses(best)).max() < small


def test_a_deal_is_one_year_for_all_which_the_rivals_have_not_seen(make):
    seasons = [PlayedYear.dealt(make(), deal) for deal in range(10)]
    assert sorted(x.played.years[0] for x in seasons) == list(range(2001, 2011))
    assert all(x.played.years[0] not in x.others.years for x in seasons)
    assert PlayedYear.dealt(make(), 3).played.years == seasons[3].played.years


def test_the_player_sees_nothing_of_the_weeks_to_come(make):
    def seen(flow):
        player = Game(make(flow))
        player.play(40, 60, 80)
        parts = [player.VIEWS[name].draw(player.settings()) for name in player.MAIN]
        pictures = [x for part in parts if not isinstance(part, str) for x in part]
        layers = [y for x in pictures if not isinstance(x, str) for y in x.traverse() if y.vdims]
        points = np.concatenate([x.dimension_values(1) for x in layers])
        ranges = [x.opts.get("plot").kwargs.get("ylim") for x in pictures if not isinstance(x, str)]
        return [x for x in parts if isinstance(x, str)], ranges, np.nan_to_num(points).tolist()

    year = PlayedYear.dealt(make(), 1).played.years[0]
    later, sooner = river(), river()
    later[f"{year}-01-29" : f"{year}-12-31"] *= 3
    sooner[f"{year}-01-22" : f"{year}-01-28"] *= 3
    assert seen(later) == seen(river()) != seen(sooner)


def shown(player, view):
    return player.VIEWS[view].draw(player.settings())


@pytest.fixture(scope="module")
def deals():
    """Every deal of the game's own case."""
    return [PlayedYear.dealt(Game().case, deal) for deal in Game.param.deal.objects]


def earned(deals, name):
    return np.array([season.rivals[name].benefit for season in deals])


def sensible(season):
    """Sell all in a spike. Otherwise steer for 60 % full in a cheap week, and 40 % in the rest."""
    usual, turbines = season.others.price[:, 0].mean(), season.played.system.turbine_capacity(0)

    def rule(state):
        price = season.played.price[state.step, 0] / usual
        target = (0.6 if price < 0.85 else 0.4) * state.capacity
        steering = state.inflow + (state.storage - target) / (7 * 86400)
        return turbines if price > 1.3 else np.clip(steering, 0, turbines)

    return rl.simulate(season.played, rule)


def test_every_deal_is_another_year_and_the_computer_is_good_but_not_perfect(deals):
    assert len({x.played.years for x in deals}) == len(deals) and {x.weeks for x in deals} == {26}
    assert 0.8 < earned(deals, "sdp").sum() / earned(deals, "perfect").sum() < 0.95


@pytest.mark.parametrize("release", range(0, game_views.MAX_RELEASE + 1, 5))
def test_no_constant_release_comes_near_the_computer(deals, release):
    flow = release / 100 * deals[0].played.system.turbine_capacity(0)
    mine = np.array([season.play([flow] * season.weeks).benefit for season in deals])
    assert mine.sum() < 2 / 3 * earned(deals, "perfect").sum()
    assert mine.sum() < 3 / 4 * earned(deals, "sdp").sum()
    wins = (mine > earned(deals, "sdp")).sum()
    assert wins <= (0.05 if release == Game().release else 0.15) * len(deals)


def test_a_sensible_player_sometimes_wins(deals):
    mine = np.array([sensible(season).benefit for season in deals])
    assert 0.1 < (mine > earned(deals, "sdp")).mean() < 0.5


def test_the_first_move_shows_the_goal_the_price_and_the_flood_limit(deals):
    player, price = Game(), deals[0].played.price[0, 0]
    desk, money = shown(player, "desk"), shown(player, "money")
    assert "earn more than the computer" in desk and "Week 1 of 26" in desk
    assert re.search(rf"{price:.0f} USD/MWh</b> \(on average \d+\)", desk)
    assert re.search(r"Flood limit[^<]*</td><td>10(\.0)? m³/s", desk)
    assert shown(player, "river").lines[-1].y == pytest.approx(10)
    assert "synthetic" in money.note
    assert money.lines[0].y[:2] == pytest.approx(price) and np.isnan(money.lines[0].y[2:]).all()


def test_the_desk_shows_the_cost_of_a_flood_apart_from_the_water_left():
    player = Game(moves="0 0 0 0", release=110)  # 1 m³/s too much for a week, at 0.03 USD/m³
    assert "limits</td><td>18,144 USD" in shown(player, "desk")
    player.param.update(moves="100 " * 25, release=0)
    assert "limits</td><td>0 USD" in shown(player, "desk")
    assert "worth of the water left" in shown(player, "desk")


def test_the_verdict_says_whether_the_goal_was_met(deals):
    player = Game(moves="40 " * 26)
    verdict, amount = shown(player, "desk"), f"{player.result.benefit:,.0f}"
    assert "Goal not met: the computer beat you" in verdict
    assert f"Never touching the slider</td><td>{amount}<" in verdict
    best = deals[0].rivals["perfect"].series().turbined.values[:, 0]
    player.moves = " ".join(f"{10 * x:.3f}" for x in best)
    assert "Goal met: you beat the computer" in shown(player, "desk")
    assert [x.label for x in shown(player, "lake").lines] == list(game_views.NAMES.values())


def test_a_link_to_harris_is_still_played_to_its_end():
    player = Game()
    assert links.follow(player, {"case": "Harris Station", "moves": "40 " * 25}) == []
    assert "Week 26 of 26" in shown(player, "desk") and "Flood limit" not in shown(player, "desk")
    assert all(shown(player, view) for view in player.VIEWS)
    player.play(40)
    assert "Goal" in shown(player, "desk")


@pytest.mark.parametrize("moves", ["40 much", "-1", "1e9", "nan"])
def test_moves_that_come_by_link_are_checked(moves):
    with pytest.raises(InputError, match="from 0 to 150"):
        game_views.moves_of(moves)


def test_the_desk_asks_for_a_move_only_while_there_is_one_to_make():
    assert "Set a release" in shown(Game(), "desk")
    assert "Set a release" not in shown(Game(moves="40 " * 26), "desk") + Game.VIEWS["desk"].caption
