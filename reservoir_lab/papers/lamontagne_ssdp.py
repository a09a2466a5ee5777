"""Lamontagne 2015, chapter 4: fifteen models of uncertainty, on twelve systems and two markets."""

from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from reservoir_lab.errors import InputError
from reservoir_lab.evaluation.sweeps.driver import sweep
from reservoir_lab.evaluation.sweeps.result import Sweep
from reservoir_lab.io.builtin import FOLDER
from reservoir_lab.papers import lamontagne_systems as systems
from reservoir_lab.papers.findings import SCORINGS, Finding, Reproduction, Setup
from reservoir_lab.papers.verdicts import MAX_NAMED, Verdict, above, every

FULL = "F95/F95/F95"
BY_TIERS = ("I/I/M", "I/I/F95", "I/F95/F95", FULL)
QUICK = ("rco", "I/I/F75", *BY_TIERS)
NAMED = ("rco", "I/I/M", "I/M/M", "M/M/M", "I/I/F95", "I/F95/F95", FULL)  # simplest first
MATCH = 0.02  # of Eff: a model no further behind than this is as good
AXES = ["prices", "turbine", "storage", "method"]


def reproduce(setup: Setup) -> Reproduction:
    """Run the experiment, and judge each of its findings."""
    case, schemes, assumed = systems.harris(setup.data, 5 if setup.quick else systems.YEARS)
    storages, turbines = list(systems.STORAGES), list(systems.TURBINES)
    if setup.quick:
        case, storages, turbines = case.vary({"time.step": "1d"}), storages[::2], turbines[::3]
    over = {
        "prices": schemes,
        "turbine": {flow: systems.turbine(flow) for flow in turbines},
        "storage": {name: systems.storage(name) for name in storages},
    }
    models, suffix = (QUICK, "-quick.nc") if setup.quick else (systems.MODELS, ".nc")
    sweeps = {}
    for scoring, in_sample in SCORINGS.items():
        out = setup.keep and setup.keep / f"lamontagne-ssdp-{scoring.replace(' ', '-')}{suffix}"
        found = sweep(case, models, over, in_sample=in_sample, out=out, scheduler=setup.scheduler)
        sweeps[scoring] = found
        if len(found.failures):
            raise InputError(f"{len(found.failures)} runs failed: {found.failures.iloc[0]}")

    his = _published().sel({axis: found.dataset[axis] for axis in AXES})
    claims = [_claims(x) for x in (his.eff, *(_yearly_eff(x.dataset) for x in sweeps.values()))]
    findings = [
        Finding(theirs.text, theirs.in_the_tables(), seen.judged(), unseen.judged())
        for theirs, seen, unseen in zip(*claims, strict=True)
    ]
    assumed += [
        "He simulates 60 summers: 20, and their copies shifted by a week. We fit to those copies "
        "too, but score the real summers alone, since the copies are not independent of them.",
        "The forecasts take the negative root of eq. 4-50, which leaves the sign open.",
        f"Evidence is a difference in Eff. One model matches another if it is within {MATCH}.",
    ]
    source = f"{systems.SOURCE}, chapter 4"
    return Reproduction(source, case.sources, _tables(his, sweeps), findings, assumed)


def _published() -> xr.Dataset:
    """The benefits in his tables, with the PR and the Eff that follow from them."""
    path = FOLDER / "published" / "lamontagne-4.csv"
    table = pd.read_csv(path, comment="#", index_col=["prices", "turbine", "method"])
    benefit = table.rename_axis(columns="storage").stack().to_xarray()
    baseline, perfect = (benefit.sel({"method": x}, drop=True) for x in ("run-of-river", "I/I/I"))
    eff = (benefit - baseline) / (perfect - baseline)
    return xr.Dataset({"benefit": benefit, "pr": benefit / perfect, "eff": eff})


def _yearly_eff(ours: xr.Dataset) -> xr.DataArray:
    """Eff is a ratio of means. These values have it as their mean, and give its standard error."""
    gap = ours.ceiling - ours.baseline
    return ours.eff + (ours.annual - ours.baseline - ours.eff * gap) / gap.mean("year")


class Claim(NamedTuple):
    """That each of some differences in Eff is above a level."""

    text: str
    differences: dict[str, xr.DataArray]
    level: float = 0.0

    def judged(self) -> Verdict:
        """The verdict, from the differences of each year."""
        return every({name: above(x, self.level) for name, x in self.differences.items()})

    def in_the_tables(self) -> str:
        """The differences as text, where they come from the published tables."""
        values = {name: float(x) for name, x in self.differences.items()}
        if len(values) <= MAX_NAMED:
            return "; ".join(f"{name}: {x:+.3f}" for name, x in values.items())
        return f"{sum(x > self.level for x in values.values())} of {len(values)} in his tables"


def _claims(eff: xr.DataArray) -> Iterator[Claim]:
    """The findings of sections 4.7 and 4.8. The same arithmetic is done on his Eff and on ours."""
    storages, turbines = eff.storage.values.tolist(), eff.turbine.values.tolist()
    sizes = ["storage", "turbine"]

    def at(method: str, prices: str = "mean", **size: object) -> xr.DataArray:
        return eff.sel({"method": method, "prices": prices, **size}, drop=True)

    def gain(better: str, worse: str, prices: str = "mean", **size: object) -> dict:
        difference = at(better, prices, **size) - at(worse, prices, **size)
        return {f"{better} − {worse}": difference if size else difference.mean(sizes)}

    big: dict[str, Any] = {"storage": "Big", "turbine": 8300}
    yield Claim(
        "Over the twelve systems, sampling SDP with forecasts beats planning for the mean year.",
        gain(FULL, "rco"),
    )
    yield Claim(
        "Over the twelve systems, a more precise forecast earns more.",
        gain("I/I/F95", "I/I/F75"),
    )
    yield Claim(
        "On (Big, 8300) a poor forecast beats none, and a good one beats a poor one (Table 4-3).",
        gain("I/I/F75", "I/I/M", **big) | gain("I/I/F95", "I/I/F75", **big),
    )
    yield Claim(
        "On (Big, 8300) each tier that uses the forecast adds to Eff (Figure 4-16).",
        {k: x for a, b in pairwise(BY_TIERS) for k, x in gain(b, a, **big).items()},
    )
    yield Claim(
        "With a big lake and small turbines, (Big, 2000), no forecast is needed (Figure 4-18).",
        gain("I/I/M", FULL, storage="Big", turbine=2000),
        -MATCH,
    )
    yield Claim(
        "With a small lake and big turbines, (Small, 8300), the long-term tier needs no forecast.",
        gain("I/F95/F95", FULL, storage="Small", turbine=8300),
        -MATCH,
    )
    precision = (at("I/I/F95") - at("I/I/F75")).mean("storage")
    yield Claim(
        "Precision matters more with big turbines than with small.",
        {"its gain at 8300 − at 2000": precision.sel(turbine=8300) - precision.sel(turbine=2000)},
    )
    by_size = at("I/I/F95")
    rise = by_size.diff("storage")
    yield Claim(
        "Eff rises with storage, whatever the turbines (I/I/F95).",
        {
            f"{b} − {a} at {flow}": rise.sel(storage=b, turbine=flow)
            for flow, (a, b) in product(turbines, pairwise(storages))
        },
    )
    fall = by_size.sel(turbine=2000) - by_size.sel(turbine=8300)
    yield Claim(
        "Eff falls as the turbines grow, whatever the storage (I/I/F95, at 2000 less at 8300).",
        {name: fall.sel(storage=name) for name in storages},
    )
    yield Claim(
        f"Over the twelve systems, Eff is lower with variable prices ({FULL}).",
        {"mean − variable": (at(FULL) - at(FULL, "variable")).mean(sizes)},
    )
    yield Claim(
        "With variable prices on (Big, 8300), the mean year beats I/I/M (Figure 4-21).",
        gain("rco", "I/I/M", "variable", **big),
    )
    yield Claim(
        "With variable prices on (Big, 8300), forecasts in all tiers beat them in one.",
        gain(FULL, "I/I/F95", "variable", **big),
    )


def _tables(his: xr.Dataset, sweeps: dict[str, Sweep]) -> dict[str, pd.DataFrame]:
    seen, unseen = (x.dataset for x in sweeps.values())
    figures = xr.Dataset(
        {
            "his benefit": his.benefit,
            "our benefit": seen.benefit,
            "our penalty": seen.penalty,
            "his PR": his.pr,
            "our PR": seen.pr,
            "his Eff": his.eff,
            "our Eff": seen.eff,
            "held out": unseen.eff,
        }
    )
    tables = {}
    for prices, flow in product(figures.prices.values, figures.turbine.values):
        number = 4 + systems.TURBINES.index(flow) + 4 * (prices == "variable")
        part = figures.sel(prices=prices, turbine=flow, drop=True)
        tables[f"Table 4-{number}: turbines of {flow} cfs, {prices} prices"] = part.to_dataframe(
            ["storage", "method"]
        )
    means = figures[["his Eff", "our Eff", "held out"]].mean(["storage", "turbine"])
    tables["Mean Eff over the systems"] = means.to_dataframe(["prices", "method"])
    order = [name for name in NAMED if name in seen.method.values]
    simplest = {scoring: x.simplest(order, against=FULL) for scoring, x in sweeps.items()}
    title = f"Figures 4-18 and 4-23: the simplest model that is not shown to be worse than {FULL}"
    tables[title] = xr.Dataset(simplest).to_dataframe(AXES[:3])
    return tables
