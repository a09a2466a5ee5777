"""`learnt`: fit a rule to the optimum, then refine it by simulation (Lund 1996, chapter 3).

The fit copies an operator who knew the future, and so takes risks that no real operator should.
Refinement corrects this with three numbers for each reservoir, tuned on the benefit itself:

- the *shift* is added to its decision,
- the *tilt* changes that decision in proportion to its own storage,
- the *trust* is the share of a dry year's inflow that it relies on to refill.
"""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from reservoir_lab.aliases import alias
from reservoir_lab.methods.learnt import examples
from reservoir_lab.methods.learnt.bounds import StepBounds, releases
from reservoir_lab.methods.learnt.equations import equations
from reservoir_lab.methods.learnt.fitted_rule import Decide, FittedRule
from reservoir_lab.methods.learnt.formula import Fit
from reservoir_lab.methods.rules import tuning
from reservoir_lab.model.units import quantity
from reservoir_lab.simulation.balance import Network
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Policy, State
from reservoir_lab.simulation.saved_keys import from_fields

Span = Annotated[float, BeforeValidator(lambda text: quantity(text, "duration")), Field(ge=0)]
Years = Annotated[int, Field(ge=0, le=1_000)]
Seed = Annotated[int, Field(ge=0, lt=2**32)]

RANGES = np.array([[-1.5, 1.5], [-1.5, 1.5], [0.0, 1.0]])  # of the shift, the tilt and the trust


def learnt(
    case: Case,
    *,
    fit: Fit = "piecewise",
    decide: Decide | None = None,
    refine: bool = True,
    synthetic: Years = 0,
    warm_up: Span | None = None,
    cool_down: Span | None = None,
    neurons: Annotated[int, Field(ge=1, le=500)] = 16,
    evaluations: Annotated[int, Field(ge=20, le=1_000_000)] = 800,
    seed: Seed = 0,
) -> "LearntPolicy":
    """Fit an operating rule to the perfect-foresight optimum (implicit stochastic optimisation).

    Parameters
    ----------
    case : Case
        The system, and the years to learn from.
    fit : {"piecewise", "linear", "stepwise", "network"}, default "piecewise"
        The form of the regression. "linear" uses every signal, "stepwise" only the significant
        ones, "piecewise" also bends, and "network" is a neural network with one hidden layer.
    decide : {"release", "storage"}, optional
        What the formula gives. By default it is the storage if there is a plant, or else the
        release.
    refine : bool, default True
        Whether to tune the fitted rule on its simulated benefit.
    synthetic : int, default 0
        Learn from this many synthetic years in place of the record. At 0, the record is used.
    warm_up, cool_down : duration, optional
        The time to leave out at the start and at the end of the optimum, such as "6 mo". By
        default they depend on the time that the mean inflow takes to fill the reservoirs.
    neurons : int, default 16
        The size of the hidden layer, for `fit="network"`.
    evaluations : int, default 800
        The number of candidate rules that the refinement simulates.
    seed : int, default 0
        The seed of the synthetic years, the network and the refinement.

    Returns
    -------
    LearntPolicy

    Examples
    --------
    >>> case = rl.load("three-lakes").vary({"time.step": "1mo"})
    >>> rl.fit(case, "learnt:fit=stepwise,refine=false").equations()
    """
    # Power depends on the level that is kept, and a supply on the flow that is given.
    decide = decide or ("storage" if case.system.has_plant else "release")
    training = examples.made_up(case, synthetic, seed) if synthetic else case
    optimum = examples.long_run(training, warm_up, cool_down)
    rule = LearntPolicy(case, FittedRule.of(optimum, fit, decide, neurons, seed))
    return refined(rule, evaluations, seed) if refine else rule


class LearntPolicy(Policy):
    """A policy that follows a formula which was fitted to the optimum.

    Attributes
    ----------
    case : Case
        The case that it was fitted to.
    fitted_rule : FittedRule
        The formula, the operating bounds and the refinement.
    """

    name = "learnt"
    form = "lesson"  # the name in saved files
    lesson = alias("fitted_rule")

    def __init__(self, case: Case, fitted_rule: FittedRule) -> None:
        self.case, self.fitted_rule, self.fitted_to = case, fitted_rule, case

    def to_saved(self) -> dict[str, Any]:
        """Return all that the policy has learnt, for `save`."""
        return {"lesson": self.fitted_rule}

    @classmethod
    def from_saved(cls, case: Case, saved: dict[str, Any]) -> "LearntPolicy":
        """Make the policy of a case again, from what `to_saved` returned."""
        return cls(case, from_fields(FittedRule, saved["lesson"]))

    def equations(self, units: str = "metric") -> pd.DataFrame:
        """Write out the formula of each reservoir and month, before refinement.

        Parameters
        ----------
        units : {"metric", "US"}, default "metric"
            The units of the coefficients.

        Returns
        -------
        pandas.DataFrame
            The equation and its R², by reservoir and month. `attrs["key"]` explains the symbols.
        """
        return equations(self.case, self.fitted_rule, units)

    def __call__(self, state: State) -> np.ndarray:
        """Return the release of each reservoir in m³/s, (traces, reservoirs), for a `State`."""
        rule, usual, stage = self.fitted_rule, self.fitted_rule.operating_bounds, state.stage
        shift, tilt, trust = rule.refinement
        member, stores = state.member % len(shift), rule.decide == "storage"
        if not state.memory:
            # A tilt of 1 adds one standard deviation for each quarter of the capacity.
            quarter = np.where(state.capacity > 0, state.capacity / 4, np.inf)
            system = state.system.planned_as(self.case.system)
            state.memory.update(
                net=Network.of(state.system, state.timeline),
                bounds=StepBounds.of(usual, system, state.timeline, trust),
                shift=shift[member] * rule.spread,
                tilt=tilt[member] * rule.spread / quarter,
            )
        run, seconds = state.memory, state.seconds
        anomaly = state.storage - (usual.low[stage] + usual.high[stage]) / 2
        decided = run["shift"] + run["tilt"] * anomaly
        signals = examples.signals(state, examples.memory_days(self.case))[:, rule.heeded]
        decided[:, rule.nodes] += rule.formula(stage, signals)
        decided *= np.where(stores & (state.capacity > 0), 1.0, seconds)
        water = state.storage + state.inflow * seconds
        volumes = releases(run["net"], run["bounds"], state.step, member, water, decided, stores)
        return volumes / seconds


def refined(rule: LearntPolicy, evaluations: int, seed: int) -> LearntPolicy:
    """Tune the shifts, tilts and trusts on the rule's own years. The result is never worse."""
    case, fitted_rule = rule.case, rule.fitted_rule
    system = case.system
    free = np.zeros((3, len(system.nodes)), bool)
    free[0, fitted_rule.nodes] = True
    free[1] = [node.capacity > 0 for node in system.nodes]
    free[2, [x.node for x in system.limits if not x.on_flow and x.sign < 0]] = True
    kind, node = np.nonzero(free)

    def policy(case: Case, values: np.ndarray) -> LearntPolicy:
        refinement = np.repeat(fitted_rule.refinement, values.shape[1], axis=1)
        refinement[kind, :, node] = values
        return LearntPolicy(case, replace(fitted_rule, refinement=refinement))

    family = tuning.Family(RANGES[kind], policy, {"evaluations": evaluations, "seed": seed})
    best = tuning.tune(case, family)
    assert isinstance(best, LearntPolicy)
    return max(rule, best, key=lambda x: tuning.side_by_side(case, x, 1).benefit)
