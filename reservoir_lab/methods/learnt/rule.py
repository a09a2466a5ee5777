"""`learnt`: fit a rule to the optimum, then refine it by simulation (Lund 1996, chapter 3).

The fit copies an operator who knew the future, and so takes risks that no real one should.
Refining mends that with three numbers a lake, tuned on the benefit itself: a shift of its decision,
a tilt of that decision with its own storage, and the inflow that it trusts to refill it.
"""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from reservoir_lab.aliases import alias
from reservoir_lab.methods.learnt import bounds, examples
from reservoir_lab.methods.learnt.bounds import Bounds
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
) -> "Learnt":
    # Power depends on the level that is kept, and a supply on the flow that is given.
    generates = case.system.has_plant
    decide = decide or ("storage" if generates else "release")
    taught = examples.made_up(case, synthetic, seed) if synthetic else case
    fitted_rule = FittedRule.of(
        examples.long_run(taught, warm_up, cool_down), fit, decide, neurons, seed
    )
    rule = Learnt(case, fitted_rule)
    return refined(rule, evaluations, seed) if refine else rule


class Learnt(Policy):
    name, lesson = "learnt", alias("fitted_rule")
    form = "lesson"

    def __init__(self, case: Case, fitted_rule: FittedRule) -> None:
        self.case, self.fitted_rule, self.fitted_to = case, fitted_rule, case

    def to_saved(self) -> dict[str, Any]:
        return {"lesson": self.fitted_rule}

    @classmethod
    def from_saved(cls, case: Case, saved: dict[str, Any]) -> "Learnt":
        return cls(case, from_fields(FittedRule, saved["lesson"]))

    def equations(self, units: str = "metric") -> pd.DataFrame:
        """The fit for each reservoir and month, before refining. `attrs["key"]` has the symbols."""
        return equations(self.case, self.fitted_rule, units)

    def __call__(self, state: State) -> np.ndarray:
        fitted_rule, (shift, tilt, trust) = self.fitted_rule, self.fitted_rule.refinement
        if not state.memory:
            net, member = Network.of(state.system, state.timeline), state.member % len(shift)
            to_store = (fitted_rule.decide == "storage") & (state.capacity > 0)
            quarter = np.where(state.capacity > 0, state.capacity / 4, np.inf)
            state.memory["run"] = (
                (
                    net,
                    Bounds.of(
                        fitted_rule.operating_bounds, state.system, state.timeline, net, trust
                    ),
                    member,
                ),
                (
                    shift[member] * fitted_rule.spread,
                    tilt[member] * fitted_rule.spread / quarter,
                    to_store,
                ),
            )
        (net, limits, member), (shift, tilt, to_store) = state.memory["run"]
        stage, seconds = state.stage, state.seconds
        usual = (
            fitted_rule.operating_bounds.low[stage] + fitted_rule.operating_bounds.high[stage]
        ) / 2
        decided = shift + tilt * (state.storage - usual)
        signals = examples.signals(state, examples.memory_days(self.case))[:, fitted_rule.heeded]
        decided[:, fitted_rule.nodes] += fitted_rule.formula(stage, signals)
        decided *= np.where(to_store, 1.0, seconds)
        water = state.storage + state.inflow * seconds
        stores = fitted_rule.decide == "storage"
        return bounds.releases(net, limits, state.step, member, water, decided, stores) / seconds


def refined(rule: Learnt, evaluations: int, seed: int) -> Learnt:
    """The rule with its best shifts, tilts and trusts on its own years, and never a worse one."""
    case, fitted_rule = rule.case, rule.fitted_rule
    system = case.system
    free = np.zeros((3, len(system.nodes)), bool)
    free[0, fitted_rule.nodes] = True
    free[1] = [node.capacity > 0 for node in system.nodes]
    free[2, [x.node for x in system.limits if x.on != "release" and x.sign < 0]] = True
    kind, node = np.nonzero(free)

    def policy(case: Case, values: np.ndarray) -> Learnt:
        refinement = np.repeat(fitted_rule.refinement, values.shape[1], axis=1)
        refinement[kind, :, node] = values
        return Learnt(case, replace(fitted_rule, refinement=refinement))

    family = tuning.Family(RANGES[kind], policy, {"evaluations": evaluations, "seed": seed})
    best = tuning.tune(case, family)
    assert isinstance(best, Learnt)
    return max(rule, best, key=lambda x: tuning.side_by_side(case, x, 1).benefit)
