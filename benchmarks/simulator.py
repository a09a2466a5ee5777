"""A rule curve run daily for 30 years on 100 traces, beside Pywr. Both must end the same."""

import numpy as np
from pywr import parameters as p
from pywr.core import Catchment, Model, Output, Scenario, Storage
from pywr.recorders import NumpyArrayStorageRecorder

import reservoir_lab as rl
from reservoir_lab.model.units import DAY, HM3
from reservoir_lab.simulation.simulator import simulate_years
from timing import report, seconds

TRACES = 100


def peer(
    case: rl.Case, inflow: np.ndarray, target: np.ndarray
) -> tuple[Model, NumpyArrayStorageRecorder]:
    """In hm³ and days, with Pywr's compiled parameters alone."""
    node, turbine = case.system.nodes[0], case.system.outlets[0].capacity.daily[0] * DAY / HM3
    model = Model(start=f"{case.years[0]}-01-01", end=f"{case.years[-1]}-12-31")
    flow = p.ArrayIndexedScenarioParameter(
        model, Scenario(model, "trace", TRACES), inflow * DAY / HM3
    )
    lake = Storage(model, "lake", max_volume=node.capacity / HM3, initial_volume=node.initial / HM3)
    terms = [p.StorageParameter(model, lake), flow, p.ArrayIndexedParameter(model, -target / HM3)]
    excess = p.MaxParameter(model, p.AggregatedParameter(model, terms, "sum"), 0.0)
    Catchment(model, "river", flow=flow).connect(lake)
    lake.connect(Output(model, "plant", max_flow=p.MinParameter(model, excess, turbine), cost=-10))
    lake.connect(Output(model, "spill", cost=1))
    return model, NumpyArrayStorageRecorder(model, lake)


def main() -> None:
    case = rl.load("small-hydro", settings={"time.years": [1980, 2009], "lake.final": None})
    inflow = case.inflow * np.linspace(0.5, 1.5, TRACES)
    curve = HM3 * (15 + 4 * np.cos(np.arange(365) / 58.1))
    model, recorder = peer(case, inflow, curve[case.timeline.stage])

    def ours() -> rl.Result:
        def rule(state: rl.State) -> rl.Toward:
            return rl.Toward(curve[state.stage])

        return simulate_years(case, rule, case.years, ensemble=inflow[..., None])

    pywr, lab, booked = seconds(model.run, ours, lambda: ours().benefit, rounds=3)
    np.testing.assert_allclose(ours().trajectory.end[..., 0] / HM3, recorder.data, atol=1e-4)
    print(f"Pywr {pywr:.2f} s; ours {lab:.3f} s, or {booked:.3f} s with energy and revenue")
    report("A rule curve simulated, against Pywr", pywr / lab, "times", least=50)


if __name__ == "__main__":
    main()
