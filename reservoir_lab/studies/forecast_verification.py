"""The skill and the calibration of an archive of forecasts, and the precision that it is worth."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from reservoir_lab import work
from reservoir_lab.display import Summarised, Summary
from reservoir_lab.errors import InputError
from reservoir_lab.evaluation.cross_validation import BLOCKS, blocks, scoring_name
from reservoir_lab.hydrology import verification
from reservoir_lab.hydrology.archived import ArchivedEnsembles
from reservoir_lab.hydrology.ensembles import SyntheticEnsembles
from reservoir_lab.hydrology.shocks import ShockModel
from reservoir_lab.hydrology.traces import steps_per_observation
from reservoir_lab.methods.dp.forecast_skill import Year, coming, issued, usual_by_stage
from reservoir_lab.model.units import DAY
from reservoir_lab.simulation.case import Case

BINS = 10  # of a rank histogram, at most
PRECISIONS = (0, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.96)  # that are tried. At 1 the error is 0
MEMBERS = 9  # of the synthetic forecasts
MOST_SEEDS, FLOWS = 12, 2_000_000  # each precision gets as many seeds as make so many flows

RiverModels = list[tuple[ShockModel, list[int]]]  # each with the years that it forecasts


@dataclass(frozen=True, eq=False, repr=False)
class ForecastVerification(Summarised):
    """How good a case's archive of forecasts is. `verify_forecasts` returns it.

    Attributes
    ----------
    case : Case
    label : str
        The files of the archive.
    table : pandas.DataFrame
        By `lead_days`: the number of `forecasts`; the `bias` of their mean, as a share of the
        flow; its R² for the flow at that lead, `r2`, and for the total up to it, `r2_total`; the
        R² of that total if the flow is guessed to stay as it is, `r2_persistence`; `crps_skill`,
        by the continuous ranked probability score, against the flows of the date in other years;
        the share of the flows within the members' central 90 %, `inside_90`; and the `precision`
        of synthetic forecasts that have the same `r2_total`.
    ranks : pandas.DataFrame
        The rank histogram of each lead: the share of the flows in each of some equal bins, from
        below the members to above them. A column is named by the middle of its bin, 0 to 1.
    notes : tuple of str
    """

    case: Case
    label: str
    table: pd.DataFrame
    ranks: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def precision(self) -> float:
        """The precision, 0 to 1, of synthetic forecasts with the same skill over all the leads."""
        return float(self.table.precision.iloc[-1])

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, fit for JSON.

        Returns
        -------
        dict
            `archive`, `precision`, `notes`, and `leads`: a row of `table` for each lead, with its
            `lead_days` and its `ranks`. What could not be measured is None.
        """
        rows = self.table.assign(ranks=self.ranks.to_numpy().tolist()).reset_index()
        leads = json.loads(rows.to_json(orient="records", double_precision=15))
        about = {"archive": self.label, "precision": leads[-1]["precision"]}
        return {**about, "leads": leads, "notes": list(self.notes)}

    def _summary(self) -> Summary:
        caption = (
            f"{self.label}, against {self.case.sources}. Over {self.table.index[-1]:g} days, "
            f"its skill is that of synthetic forecasts of precision {self.precision:.2f}."
        )
        return Summary(caption, self.table.round(2), self.notes, max_rows=40)


def verify_forecasts(case: Case, *, in_sample: bool = False) -> ForecastVerification:
    """Measure the skill and the calibration of a case's archive of forecasts, by lead time.

    Each forecast is judged once, as the method `ensemble` first gets it: on the steps of the case,
    and against the inflow of its years.

    Parameters
    ----------
    case : Case
        One reservoir, with a `[forecast]` table.
    in_sample : bool, default False
        Whether the river model of the synthetic forecasts is fitted to all the years, as by `fit`.
        By default each year is held out, as by `compare`, if the case has five or more.

    Returns
    -------
    ForecastVerification

    Examples
    --------
    >>> found = rl.verify_forecasts(case)
    >>> found.table, found.precision, found.plot("calibration")
    """
    if (archive := case.information.archive) is None:
        raise InputError(f"{case.name} has no forecasts to verify. Give it a [forecast] table.")
    if sum(node.capacity > 0 for node in case.system.nodes) > 1:
        raise InputError("Forecasts are verified on a case with one reservoir.")
    period = steps_per_observation(case.traces(), case.calendar)
    source = ArchivedEnsembles.of(archive, case.calendar, period)
    is_new = source.is_new(archive, case.timeline)
    real = _joined(issued(case, source, list(case.years), is_new))
    is_told = ~np.isnan(real.members).all(axis=2)
    if not (leads := _leads(is_told)):
        raise InputError(f"No forecast of {archive.label} is for the years and season of the case.")

    days = period * case.calendar.stages.seconds.mean() / DAY
    index = pd.Index(
        [round((n + 1) * days, 1 if days >= 1 else 3) for n in leads], name="lead_days"
    )
    table = _scores(case, real, is_told, period).set_axis(index)
    in_sample = in_sample or len(case.years) < BLOCKS
    models = _river_models(case, period, days, in_sample)
    table["precision"], by_seed = _equivalent_precision(case, real, is_told, period, models)
    bins = min(BINS, int(np.median((~np.isnan(real.members)).sum(axis=2)[is_told])) + 1)
    ranks = [verification.rank_histogram(*_at(real, is_told, n), bins) for n in leads]
    middles = pd.Index((np.arange(bins) + 0.5) / bins, name="rank")
    notes = (*archive.notes_on(case.dam_record), *_notes(table, by_seed, in_sample))
    return ForecastVerification(
        case, archive.label, table, pd.DataFrame(ranks, index, middles), notes
    )


def _joined(years: Iterable[Year]) -> Year:
    return Year(*map(np.concatenate, zip(*years, strict=True)))


def _leads(is_told: np.ndarray) -> list[int]:
    """The leads that any forecast reaches. `is_told` is (forecasts, leads)."""
    return np.flatnonzero(is_told.any(axis=0)).tolist()


def _at(found: Year, is_told: np.ndarray, lead: int) -> tuple[np.ndarray, np.ndarray]:
    """The members and the flows of one lead, in the forecasts that reach it."""
    return found.members[is_told[:, lead], lead], found.came[is_told[:, lead], lead]


def _totals(found: Year) -> Year:
    return Year(found.steps, found.members.cumsum(axis=1), found.came.cumsum(axis=1))


def _scores(case: Case, real: Year, is_told: np.ndarray, period: int) -> pd.DataFrame:
    """A row for each lead that any forecast reaches."""
    every, timeline = coming(case, period, is_told.shape[1]), case.timeline
    usual, usual_total = (usual_by_stage(case, x) for x in (every, every.cumsum(axis=1)))
    by_date, totals, rows = case.by_stage(every), _totals(real), []
    for lead in _leads(is_told):
        steps, (members, came) = real.steps[is_told[:, lead]], _at(real, is_told, lead)
        summed, total = _at(totals, is_told, lead)
        steady = (lead + 1) * case.dam_inflow[steps, None]
        is_own = timeline.year[steps, None] == np.array(case.years)
        others = np.where(is_own, np.nan, by_date[timeline.stage[steps], :, lead])
        rows.append(
            {
                "forecasts": len(steps),
                "bias": _ratio(np.nanmean(members, axis=1).mean(), came.mean()) - 1,
                "r2": verification.r_squared(members, came, usual[steps, lead]),
                "r2_total": verification.r_squared(summed, total, usual_total[steps, lead]),
                "r2_persistence": verification.r_squared(steady, total, usual_total[steps, lead]),
                "crps_skill": _crps_skill(members, came, others),
                "inside_90": verification.coverage(members, came, 0.9),
            }
        )
    return pd.DataFrame(rows)


def _ratio(a: float, b: float) -> float:
    return a / b if b > 0 else np.nan


def _crps_skill(members: np.ndarray, came: np.ndarray, others: np.ndarray) -> float:
    """1 is perfect, and 0 is no better than the flows of the date in two or more `others` years."""
    if not (some := (~np.isnan(others)).sum(axis=1) > 1).any():
        return np.nan
    return 1 - _ratio(*(verification.crps(x[some], came[some]) for x in (members, others)))


def _river_models(case: Case, period: int, days: float, in_sample: bool) -> RiverModels:
    """A model that has seen a flood half expects it, which a real forecast could not."""
    folds = (
        [(case, list(case.years))] if in_sample else [(case.without(x), x) for x in blocks(case)]
    )
    traces = ((seen.traces(), years) for seen, years in folds)
    return [(ShockModel.fit(x.inflow[::period], x.successor, days), years) for x, years in traces]


def _equivalent_precision(
    case: Case, real: Year, is_told: np.ndarray, period: int, models: RiverModels
) -> tuple[list[float], list[float]]:
    """Where synthetic forecasts, issued on the same days, have the same error in total flow.

    Returns that precision by lead, over all seeds, and then by seed, at the last lead.
    """
    only, ahead = np.isin(np.arange(len(case.timeline)), real.steps), is_told.shape[1]

    def errors(found: Year) -> list[float]:
        totals, leads = _totals(found), _leads(is_told)
        return [verification.squared_error(*_at(totals, is_told, n)) for n in leads]

    def synthetic(precision: float, seed: int) -> Iterator[Year]:
        for model, years in models:
            if only[np.isin(case.timeline.year, years)].any():
                source = SyntheticEnsembles(model, period, ahead, precision, MEMBERS, seed)
                yield from issued(case, source, years, only)

    seeds = range(min(max(FLOWS // (is_told.size * MEMBERS), 1), MOST_SEEDS))
    tried = work.progress(PRECISIONS, "synthetic forecasts")
    curves = np.array([[errors(_joined(synthetic(x, seed))) for seed in seeds] for x in tried])
    own = errors(real)
    by_lead = list(map(_precision_at, own, curves.mean(axis=1).T))
    return by_lead, [_precision_at(own[-1], curve) for curve in curves[..., -1].T]


def _precision_at(error: float, curve: np.ndarray) -> float:
    """Invert `curve`, the error at each of `PRECISIONS`. A few floods can make it rise a little."""
    falling = np.minimum.accumulate([*curve, 0])
    return float(np.interp(-error, -falling, [*PRECISIONS, 1])) if curve[0] > 0 else np.nan


def _notes(table: pd.DataFrame, by_seed: list[float], in_sample: bool) -> list[str]:
    spread = f" At the last lead, single seeds give {min(by_seed):.2f} to {max(by_seed):.2f}."
    notes = [
        "R² is about the usual flow of the date. crps_skill is that of the continuous ranked "
        "probability score: 1 is perfect, and 0 is no better than the flows of other years.",
        f"The members' central 90 % holds {100 * table.inside_90.mean():.0f} % of the flows.",
        f"The precision is that of {scoring_name(in_sample)} synthetic forecasts with the same "
        f"r2_total.{spread * (len(by_seed) > 1)}",
    ]
    if (table.precision == 0).any():
        notes.append("At a precision of 0, the archive does no better than the gauge alone.")
    if table.crps_skill.isna().any():
        notes.append("The usual flows of a date need three or more years that differ.")
    return notes
