"""The baseline of Eff: pass the inflow on, with no thought for price or weather.

The storage follows a straight line from where it starts to the nearest storage that meets
`final`. The reservoir spills only when it is full, or in the last step to meet `final`.
"""

import numpy as np

from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Policy, State, Toward


class RunOfRiver(Policy):
    learns = False

    def __init__(self, case: Case) -> None:
        self.case = case  # to be saved with

    def __call__(self, state: State) -> Toward:
        if not state.memory:
            nodes = range(len(state.capacity))
            floor, ceiling = np.array([state.system.final_range(node) for node in nodes]).T
            elapsed = np.cumsum(state.timeline.seconds)
            state.memory.update(
                start=state.storage,
                change=np.clip(state.storage, floor, ceiling) - state.storage,
                share=elapsed / elapsed[-1],
                ceiling=ceiling,
            )
        line = state.memory
        target = line["start"] + line["share"][state.step] * line["change"]
        return Toward(target, line["ceiling"] if state.timeline.last[state.step] else np.inf)


def run_of_river(case: Case) -> RunOfRiver:
    return RunOfRiver(case)
