"""`[forecast]` and `[[predictor]]`: what was really known of the coming inflow."""

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.archive import ForecastArchive
from reservoir_lab.hydrology.information import Information
from reservoir_lab.hydrology.record import Record
from reservoir_lab.io.case import schema
from reservoir_lab.io.case.values import at, options_in_table
from reservoir_lab.io.series.reading import EVERY_YEAR
from reservoir_lab.io.sources import Sources
from reservoir_lab.model import units
from reservoir_lab.model.schedule import Span
from reservoir_lab.simulation.case import Case


@options_in_table()
def build_information(
    spec: schema.CaseFile, sources: Sources, case: Case
) -> tuple[Information, list[str]]:
    """The archive and the predictors, and notes on them, for a case that has all else."""
    span = case.timeline.start[0], case.timeline.end[-1]
    archive, predictors, notes = None, [], []
    if spec.forecast is not None:
        with at("forecast"):
            archive = _archive(spec, spec.forecast, sources, case)
        notes += [f"{archive.label}: {note}" for note in archive.notes]
        notes += archive.notes_on(case.dam_record)
    for table in spec.predictor:
        with at("predictor"):
            reading = sources.read(table.file, table, "readings" if table.readings else "values")
            record = reading.record
            if reading.step == EVERY_YEAR:
                raise InputError(f"{table.file} is the same in every year, so it predicts nothing.")
            _check_overlap(record, span)
        predictors.append(Record(record.edges, record.values, reading.column or record.label))
        notes += [f"{record.label}: {note}" for note in reading.notes]
    return Information(archive, tuple(predictors)), notes


def _archive(
    spec: schema.CaseFile, table: schema.Forecast, sources: Sources, case: Case
) -> ForecastArchive:
    """The files as one archive. As in advice, the `scale` of the dam's inflow applies to it."""
    if sum(node.capacity > 0 for node in case.system.nodes) > 1:
        raise InputError("an archive is of the inflow of one reservoir, and this case has several.")
    files = [table.file] if isinstance(table.file, str) else table.file
    archive = ForecastArchive.joined([sources.read_archive(name, table) for name in files])
    if table.first_lead is not None:
        with at("first_lead"):
            archive = archive.with_first_lead(units.quantity(table.first_lead, "duration"))
    feeds = case.system.dam.joins[:, 0]
    scales = [x.inflow.scale for n, x in enumerate(spec.reservoir) if x.inflow and feeds[n]]
    return archive.scaled(scales[0] if len(scales) == 1 else 1.0)


def _check_overlap(record: Record, span: Span) -> None:
    known = record.edges[:-1][~np.isnan(record.values)]
    if not ((known >= span[0]) & (known < span[1])).any():
        first, last = known[[0, -1]].astype("M8[D]")
        raise InputError(f"{record.label} runs from {first} to {last}, outside the case's years.")
