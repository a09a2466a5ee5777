"""What a user interface needs of Reservoir Lab, beyond the public names.

`reservoir_widgets` imports only `reservoir_lab` and this module. Any other module can therefore be
moved or rewritten, as long as the names below keep their meaning. They are not part of the public
interface, and may change between releases. Add one only if no public call does the job.

The groups are: errors and long work; units; cases and case files; scoring;
the parts of methods that a picture shows; and the steps of studies, for showing partial results.
"""

# ruff: noqa: F401

# Errors, and long work that can be stopped.
from reservoir_lab.errors import Unsettled, suggestion
from reservoir_lab.work import Stopped, alone, checkpoint, current_watcher, in_background, stoppable

# isort: split

# Units and dates.
from reservoir_lab.model.calendar import COMMON_YEAR, last_day
from reservoir_lab.model.units import (
    DAY,
    DISPLAYS,
    HM3,
    HOUR,
    display,
    figure,
    is_of_kind,
    quantity,
)
from reservoir_lab.studies.present import moment_of

# isort: split

# Cases, their parts, and case files that are held in memory.
from reservoir_lab.export.case_file import safe_name
from reservoir_lab.io import builtin, notebooks
from reservoir_lab.io.case import schema
from reservoir_lab.io.case.file_keys import FileKey, file_keys
from reservoir_lab.io.case.load import Origin, origin_of, parse
from reservoir_lab.io.case.resize import turbine_settings
from reservoir_lab.io.case.settings import Document, changed, setting
from reservoir_lab.io.case.values import at
from reservoir_lab.io.drafts import replacing
from reservoir_lab.io.sources import Sources
from reservoir_lab.io.text import decode, read_bytes
from reservoir_lab.model.outages import YEAR, Maintenance
from reservoir_lab.model.system import SEA, System
from reservoir_lab.studies.patterns import lakes

# isort: split

# Simulating and scoring one method at a time.
from reservoir_lab.evaluation.compare import BASELINE, CEILING, label_of, score, upper_bound
from reservoir_lab.evaluation.cross_validation import BLOCKS
from reservoir_lab.evaluation.scores import MethodRun
from reservoir_lab.simulation.measures import LABELS, MEASURES, flood_points, shortfall
from reservoir_lab.simulation.simulator import simulate_years

# isort: split

# The parts of methods that a picture shows, or that a control chooses from.
from reservoir_lab.export import captions
from reservoir_lab.hydrology.forecasts import ForecastModel, coming, persistence_skill
from reservoir_lab.hydrology.record import Record
from reservoir_lab.labelled import ByCondition, Front
from reservoir_lab.methods.chance.rule import RELIABILITY, ChanceRule
from reservoir_lab.methods.chance.uncertainty import StoragesAndFlows
from reservoir_lab.methods.corridor.method import Basis, near
from reservoir_lab.methods.dp.forecast_skill import forecasts as issued_forecasts
from reservoir_lab.methods.dp.tables import (
    CONDITIONS,
    HOURS,
    TablesOnly,
    has_peak_steps,
)
from reservoir_lab.methods.fitting import ORT_NOTE, suits_ort
from reservoir_lab.methods.lp.timetable import Starts, first_schedule
from reservoir_lab.methods.options import split

# isort: split

# The steps of studies.
from reservoir_lab.evaluation.indices import projects
from reservoir_lab.evaluation.sweeps.driver import RunQueue
from reservoir_lab.evaluation.sweeps.grid import ParameterGrid, at_precision, axis_in, values_in
from reservoir_lab.evaluation.sweeps.result import varying
from reservoir_lab.evaluation.sweeps.runs import Outcome
from reservoir_lab.papers.three_stages import error_against_points
from reservoir_lab.studies.advice.day import GeneratingHours
from reservoir_lab.studies.advice.river import RiverAdvice
from reservoir_lab.studies.advice.samples import sample_ensemble, sample_recent, usual_flow
from reservoir_lab.studies.game import PlayedYear, benefits
from reservoir_lab.studies.reliability import FORESIGHT, LEVELS, PRICED, point
from reservoir_lab.studies.synthetic_inflows import Measured
