"""`[forecast]` and `[[predictor]]`: what was really known of the coming inflow."""

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.information import Information
from reservoir_lab.hydrology.record import Record
from reservoir_lab.io.case import schema
from reservoir_lab.io.case.values import at
from reservoir_lab.io.series.reading import EVERY_YEAR
from reservoir_lab.io.sources import Sources
from reservoir_lab.model.schedule import Span


def build_information(
    spec: schema.CaseFile, sources: Sources, span: Span
) -> tuple[Information, list[str]]:
    """The archive and the predictors, and notes. `span` is that of all the case's years."""
    predictors, notes = [], []
    for table in spec.predictor:
        with at("predictor"):
            reading = sources.read(table.file, table, "values")
            record = reading.record
            if reading.step == EVERY_YEAR:
                raise InputError(f"{table.file} is the same in every year, so it predicts nothing.")
            _check_overlap(record, span)
        predictors.append(Record(record.edges, record.values, reading.column or record.label))
        notes += [f"{record.label}: {note}" for note in reading.notes]
    return Information(None, tuple(predictors)), notes


def _check_overlap(record: Record, span: Span) -> None:
    known = record.edges[:-1][~np.isnan(record.values)]
    if not ((known >= span[0]) & (known < span[1])).any():
        first, last = known[[0, -1]].astype("M8[D]")
        raise InputError(f"{record.label} runs from {first} to {last}, outside the case's years.")
