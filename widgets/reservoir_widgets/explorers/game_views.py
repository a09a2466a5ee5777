"""The views of `Game`."""

from html import escape

import numpy as np

import reservoir_lab as rl
from reservoir_lab.toolkit import HOUR, PlayedYear, benefits, display, figure
from reservoir_widgets.plots.chart import Band, Chart, Line, chart
from reservoir_widgets.plots.markup import footnote, row, table
from reservoir_widgets.plots.style import GREY, INK, ORANGE, PERCENT_FULL, SKY, colour
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Settings
from reservoir_widgets.words import method_name, without_gauge

MAX_RELEASE = 150  # per cent of the turbines: the rest goes through the gates
FIRST_RELEASE = 40  # per cent of the turbines, where the slider starts
YOU, RIVAL, BEST, IDLE = "you", "sdp", "perfect", "idle"
NAMES = {
    YOU: "You",
    RIVAL: "The computer",
    BEST: method_name(BEST),
    IDLE: "Never touching the slider",
}
GOAL = (
    "<b>Your goal: earn more than the computer.</b> It plans by stochastic dynamic programming, "
    "which weighs the chances of what may come. It sees what you see, and has not seen this year "
    "either."
)
HOW = (
    "Set a release, then run the week. Sell water when the price is high, and keep room for a "
    "flood. Whatever you set, a full lake overflows, and an empty one gives only its inflow."
)
HEIGHT = 220  # of a picture, in pixels: the desk and all three fit on a projector
_DASHES = {IDLE: "dotted", BEST: "dashed"}


_dealt_year = cached(PlayedYear.dealt)
_losses = cached(PlayedYear.losses)


def moves_of(text: str) -> tuple[float, ...]:
    """Read the releases of the weeks played, in % of the turbines' flow."""
    try:
        moves = tuple(map(float, text.split()))
    except ValueError:
        moves = (np.nan,)
    if not all(0 <= move <= MAX_RELEASE for move in moves):
        raise rl.InputError(f"The moves are numbers from 0 to {MAX_RELEASE}. Start again.")
    return moves


def _turbines(season: PlayedYear) -> float:
    return season.played.system.turbine_capacity(0) or 1.0


@cached
def _played(season: PlayedYear, moves: tuple[float, ...]) -> rl.Result:
    return season.play([move / 100 * _turbines(season) for move in moves])


def so_far(settings: Settings) -> tuple[PlayedYear, int, dict[str, rl.Result]]:
    """The season, the weeks played, and the runs that may be shown."""
    season = _dealt_year(settings.case, settings.deal)
    moves = moves_of(settings.moves)[: season.weeks]
    if len(moves) < season.weeks:
        return season, len(moves), {YOU: _played(season, (*moves, settings.release))}
    idle = _played(season, (FIRST_RELEASE,) * season.weeks)
    return season, len(moves), {YOU: _played(season, moves), **season.rivals, IDLE: idle}


def _flood_limit(season: PlayedYear) -> np.ndarray:
    """(weeks,): the greatest release that does no harm, in m³/s, or NaN if there is no limit."""
    limit = season.played.system.limit(0, "max_release")
    levels = limit.levels(season.played.timeline) if limit else np.full(season.weeks, np.nan)
    return np.where(np.isfinite(levels), levels, np.nan)


def _usual_prices(season: PlayedYear) -> np.ndarray:
    """(weeks,): the mean price of each week in the other years."""
    return season.others.by_stage(season.others.price[:, 0]).mean(axis=1)


def draw_desk(settings: Settings) -> str:
    """The week to come in figures, or at the end the verdict."""
    season, week, results = so_far(settings)
    if week == season.weeks:
        return _verdict(season, results)
    result, flow, money = results[YOU], display(settings.units).flow, escape(season.played.currency)
    series, gained = result.series(settings.units).isel(time=week, reservoir=0), benefits(result)
    last = week == season.weeks - 1
    left = float(season.played.system.terminal_value(result.trajectory.end[week])[0]) * last
    price, usual = season.played.price[week, 0], _usual_prices(season)[week]
    limit, inflow = _flood_limit(season)[week] / flow.size, float(series.inflow)
    share = inflow * flow.size / _turbines(season)
    rows = {
        "Price this week": f"<b>{price:,.0f} {money}/MWh</b> (on average {usual:,.0f})",
        "Inflow this week": f"<b>{figure(inflow)} {flow.label}</b> ({share:.0%} of the turbines)",
        "Through the turbines": f"{figure(float(series.turbined))} {flow.label}",
        "Spilled past the turbines": f"{figure(float(series.spill))} {flow.label}",
        "Flood limit, for both together": limit >= 0 and f"{figure(limit)} {flow.label}",
        "This week would earn": f"{float(series.revenue):,.0f} {money}",
        "…less floods and other broken limits": (
            f"{round(float(series.revenue) + left - gained[week]):,} {money}"
        ),
        "…plus the worth of the water left": left and f"{left:,.0f} {money}",
        "You have earned so far": f"{gained[:week].sum():,.0f} {money}",
    }
    date = season.played.timeline.start[week].item()
    return _side_by_side(
        _title(f"Week {week + 1} of {season.weeks}, from {date.day} {date:%B}")
        + f"<p style='font-size: 14px; margin: 6px 0'>{GOAL}</p>"
        + footnote(f"{HOW} {_rules(season)}"),
        table([], (row(x) for x in rows.items() if x[1]), tight=True),
    )


def _side_by_side(words: str, figures: str) -> str:
    """Two columns, or one where there is no room for two."""
    return (
        "<div style='display: flex; flex-wrap: wrap; gap: 0 24px; margin-top: 6px'>"
        f"<div style='flex: 4 1 340px'>{words}</div>"
        f"<div style='flex: 5 1 480px'>{figures}</div></div>"
    )


def _rules(season: PlayedYear) -> str:
    """What counts besides the energy that is sold."""
    system, money = season.played.system, season.played.currency
    limit, sentences = system.limit(0, "max_release"), []
    if limit and limit.penalty and limit.exponent == 1:
        sentences.append(f"Each m³ above the flood limit costs {limit.penalty:.2g} {money}.")
    if full := system.terminal_value(np.array([[system.nodes[0].capacity]]))[0]:
        sentences.append(f"Water left at the end counts: a full lake is worth {full:,.0f} {money}.")
    return " ".join(sentences)


def _verdict(season: PlayedYear, results: dict[str, rl.Result]) -> str:
    yours, money = results[YOU], escape(season.played.currency)
    rival = results[RIVAL].benefit
    lead = round(yours.benefit - rival)
    if lead > 0:
        outcome = f"Goal met: you beat the computer by {lead:,} {money}."
    elif lead < 0:
        outcome = f"Goal not met: the computer beat you by {-lead:,} {money}."
    else:
        outcome = "Goal not met: you earned the same as the computer."
    rows = [
        row((NAMES[name], f"{x.benefit:,.0f}", f"{round(x.benefit - rival):+,}"), name == YOU)
        for name, x in sorted(results.items(), key=lambda item: -item[1].benefit)
    ]
    lost = _losses(season, yours)
    worst = int(lost.argmax())
    day = season.played.timeline.start[worst].item()
    better = season.best_from(yours, worst).trajectory.flow[0].sum()
    way = "more" if better > yours.trajectory.flow[worst].sum() else "less"
    return _side_by_side(
        _title(outcome)
        + f"<p style='font-size: 15px'>It was {season.played.years[0]}. Your worst week began on "
        f"{day:%d %B}. It lost {lost[worst]:,.0f} {money}: foresight would have released {way}.</p>"
        + footnote(
            f"{NAMES[BEST]} knew every flow and price in advance. {NAMES[IDLE]} is a release of "
            f"{FIRST_RELEASE} % in every week. On other pages, the computer's method is called "
            f"“{method_name(RIVAL)}”."
        ),
        table(["", f"Earned ({money})", "Against the computer"], rows),
    )


def _title(text: str) -> str:
    return f"<p style='font-size: 20px; margin: 0'>{text}</p>"


def _edges(season: PlayedYear) -> np.ndarray:
    """The dates of a common year: a leap day would reveal the year."""
    stages = season.played.calendar.stages
    return np.append(stages.start, stages.end[-1])


def _until(values: np.ndarray, count: int) -> np.ndarray:
    return np.where(np.arange(len(values)) < count, values, np.nan)


def _line(name: str, values: np.ndarray) -> Line:
    width = 3.5 if name == YOU else 2
    shade = GREY if name == IDLE else colour(name)
    return Line(NAMES[name], values, shade, width, _DASHES.get(name, "solid"))


def draw_lake(settings: Settings) -> Chart:
    """The weeks played, and where the release on the slider would leave the lake."""
    season, played, results = so_far(settings)
    system, dates = season.played.system, _edges(season)
    full = system.nodes[0].capacity / 100 or 1.0
    paths = {
        name: np.append(x.trajectory.start[0], x.trajectory.end) / full
        for name, x in results.items()
    }
    lines = [_line(name, _until(path, played + 1)) for name, path in paths.items()]
    if played < season.weeks:
        ahead = np.where(np.arange(len(dates)) >= played, _until(paths[YOU], played + 2), np.nan)
        lines.append(Line("this week, as you have set it", ahead, INK, 3, "dotted"))
    low, high = np.array(system.final_range(0)) / full
    for level, words, binds in (low, "or above", low > 0), (high, "or below", high < 100):
        if binds:
            mark = np.where(np.arange(len(dates)) >= len(dates) - 4, level, np.nan)
            lines.append(Line(f"end here {words}", mark, GREY, 5))
    return chart(dates, lines, [], "", height=HEIGHT, **PERCENT_FULL)


def draw_river(settings: Settings) -> Chart:
    """Draw the inflow so far, over the range of the other years."""
    season, played, _ = so_far(settings)
    flow, others = display(settings.units).flow, season.others
    low, middle, high = np.quantile(others.by_stage(others.inflow[:, 0]), [0.1, 0.5, 0.9], axis=1)
    known = _until(season.played.inflow[:, 0], played + 1)
    lines = [
        Line("this year", np.repeat(known, 2) / flow.size, INK, 2.5),
        Line("the median year", np.repeat(middle, 2) / flow.size, SKY),
    ]
    if not np.isnan(limit := _flood_limit(season)).all():
        lines.append(Line("flood limit", np.repeat(limit, 2) / flow.size, ORANGE, 2, "dashed"))
    low, high = (np.repeat(x, 2) / flow.size for x in (low, high))
    band = Band("eight years in ten", low, high, SKY, 0.25)
    dates = np.repeat(_edges(season), 2)[1:-1]
    note = without_gauge(others.sources.removesuffix(f"; {others.prices.label}"))
    return chart(dates, lines, [band], note, ylabel=f"inflow ({flow.label})", height=HEIGHT)


def draw_money(settings: Settings) -> Chart:
    """Draw the prices, or at the end each player's cumulative loss against foresight."""
    season, week, results = so_far(settings)
    if week < season.weeks and season.played.prices.series:
        return _prices_so_far(season, week)
    if week < season.weeks:  # every year has the same prices, so the hours matter more
        turbined = results[YOU].series().turbined[week, 0].item()
        return _prices(season, week, turbined / _turbines(season))
    lost = {name: _losses(season, x) for name, x in results.items() if name != BEST}
    lines = [_line(name, np.append(0.0, np.cumsum(x)) / 1e3) for name, x in lost.items()]
    label = f"lost so far (1000 {season.played.currency})"
    return chart(_edges(season), lines, [], season.played.prices.label, ylabel=label, height=HEIGHT)


def _prices_so_far(season: PlayedYear, week: int) -> Chart:
    """Draw each week's price up to this one, against that of the other years."""
    known = _until(season.played.price[:, 0], week + 1)
    lines = [
        Line("this year", np.repeat(known, 2), INK, 2.5),
        Line("the average year", np.repeat(_usual_prices(season), 2), SKY),
    ]
    return chart(
        np.repeat(_edges(season), 2)[1:-1],
        lines,
        [],
        season.played.prices.label,
        ylabel=f"price ({season.played.currency}/MWh)",
        ylim=(min(0, 1.1 * np.nanmin(known)), None),
        height=HEIGHT,
    )


def _prices(season: PlayedYear, week: int, load: float) -> Chart:
    """Draw the week's prices, highest first, and the hours that a share `load` generates in."""
    (mean, swing), x = season.played.price[week], np.linspace(0, 1, 201)
    price, hours = mean + swing * np.cos(np.pi * x), season.played.timeline.seconds[week] / HOUR
    return chart(
        x * hours,
        [Line("price", price, INK)],
        [Band("hours in which you generate", 0, price * (x <= load) * (load > 0), colour(YOU))],
        season.played.prices.label,
        xlabel="hours of the week, highest price first",
        ylabel=f"price ({season.played.currency}/MWh)",
        ylim=(min(0, 1.1 * price.min()), 1.1 * price.max()),
        height=HEIGHT,
    )
