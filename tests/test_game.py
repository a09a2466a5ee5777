"""Be the operator."""

import numpy as np
import pytest

from reservoir_lab import InputError
from reservoir_lab.studies.game import PlayedYear
from reservoir_widgets import Game
from reservoir_widgets.explorers import game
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


@pytest.mark.parametrize("moves", ["40 much", "-1", "1e9", "nan"])
def test_moves_that_come_by_link_are_checked(moves):
    with pytest.raises(InputError, match="from 0 to 150"):
        game.moves_of(moves)
