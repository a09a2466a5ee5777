"""What an operator really knew of the future: the forecasts of the day, and series such as snow."""

from typing import NamedTuple

import numpy as np

from reservoir_lab.hydrology.archive import ForecastArchive
from reservoir_lab.hydrology.record import Record


class Information(NamedTuple):
    """The `[forecast]` and the `[[predictor]]` tables of a case. A policy is never handed it."""

    archive: ForecastArchive | None = None
    predictors: tuple[Record, ...] = ()  # in any unit, with NaN in each gap

    def hiding(self, spans: list[tuple[np.datetime64, np.datetime64]]) -> "Information":
        """What a method may learn from, when these spans are kept for its test."""
        return self._replace(predictors=tuple(x.hiding(spans) for x in self.predictors))


NO_INFORMATION = Information()
