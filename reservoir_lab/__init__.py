"""A laboratory for operating reservoirs.

    import reservoir_lab as rl

    case = rl.load("harris")
    rl.compare(case, ["rco", "sdp", "F95/F95/F95"])

The names below are the public interface. The modules are there to be read, and may change.
"""

from reservoir_lab.errors import InfeasibleError, InputError
from reservoir_lab.evaluation.compare import compare
from reservoir_lab.evaluation.scores import Scores
from reservoir_lab.evaluation.sweeps.driver import sweep
from reservoir_lab.export.saving import reopen, save
from reservoir_lab.io.case.load import inspect, load
from reservoir_lab.methods.fitting import fit
from reservoir_lab.methods.rules.tuning import Tuned
from reservoir_lab.papers.experiments import reproduce
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.measures import duration_curve, measures
from reservoir_lab.simulation.policy import State, Toward
from reservoir_lab.simulation.result import Result
from reservoir_lab.simulation.simulator import simulate
from reservoir_lab.studies.advice.today import advise
from reservoir_lab.studies.diagnostics.diagnosis import diagnose
from reservoir_lab.studies.forced_outage import forced_outage
from reservoir_lab.studies.inference import infer
from reservoir_lab.studies.optimum import non_inferior, optimise
from reservoir_lab.studies.outages import schedule_outages
from reservoir_lab.studies.position.analysis import position_analysis
from reservoir_lab.studies.reliability import highest_reliability, price_of_reliability, promises
from reservoir_lab.studies.synthetic_inflows import InflowModel, bootstrap
from reservoir_lab.studies.trade_off import trade_off
from reservoir_lab.studies.yields import critical_period, firm_yield, storage_yield

__all__ = [
    "Case",
    "InfeasibleError",
    "InflowModel",
    "InputError",
    "Result",
    "Scores",
    "State",
    "Toward",
    "Tuned",
    "advise",
    "bootstrap",
    "compare",
    "critical_period",
    "diagnose",
    "duration_curve",
    "firm_yield",
    "fit",
    "forced_outage",
    "highest_reliability",
    "infer",
    "inspect",
    "load",
    "measures",
    "non_inferior",
    "optimise",
    "position_analysis",
    "price_of_reliability",
    "promises",
    "reopen",
    "reproduce",
    "save",
    "schedule_outages",
    "simulate",
    "storage_yield",
    "sweep",
    "trade_off",
]
