"""What a sweep is asked: what a forecast is worth, which model is enough, and what to build.

Methods are compared year by year, since a wet year is wet for them all.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.evaluation import ratios
from reservoir_lab.evaluation.sweeps.grid import at_precision
from reservoir_lab.model import units


def annual(dataset: xr.Dataset, method: str) -> xr.DataArray:
    """The benefit of a method in each year, at each point of the sweep."""
    names = dataset.method.values.tolist()
    if method not in names:
        raise InputError(f"The sweep has no method {method!r}. {suggestion(str(method), names)}")
    return dataset.annual.sel({"method": method}, drop=True)


def without_forecast(method: str) -> str:
    """M/M/M for F/F/F, and sdp for sdp:precision=F."""
    name, _, options = method.partition(":")
    of_forecast = r"\s*(precision|duration|seed|forecast|inflow)\s*="
    kept = [x for x in re.split("[,:]", options) if x and not re.match(of_forecast, x)]
    name = re.sub(r"(?i)F[\d.]*", "M", name) if "/" in name else name
    return f"{name}:{','.join(kept)}" if kept else name


def worth(dataset: xr.Dataset, method: str | None, against: str | None) -> xr.Dataset:
    """The mean gain from a forecast, with its t interval. See `Sweep.worth`."""
    forecasting = [x for x in dataset.method.values.tolist() if at_precision(x, 1) != x]
    if not (method or forecasting):
        raise InputError("Sweep a method such as F/F/F over `precision`, or name the `method`.")
    method = method or forecasting[-1]
    benefit, other = annual(dataset, method), against or without_forecast(method)
    if not against and other not in dataset.method.values:
        raise InputError(f"Add {other} to the sweep, or name a method to set {method} `against`.")
    gain = benefit - annual(dataset, other)
    years = gain.count("year").where(lambda count: count > 0)
    mean, freedom = gain.sum("year") / years, (years - 1).where(years > 1)
    error = np.sqrt(((gain - mean) ** 2).sum("year") / freedom / years)
    margin = ratios.t_quantile(freedom) * error
    about = {"method": method, "against": other, "units": f"{dataset.currency} a year"}
    return xr.Dataset({"worth": mean, "low": mean - margin, "high": mean + margin}, attrs=about)


def simplest(
    dataset: xr.Dataset, order: Sequence[str] | None, against: str | None, alpha: float
) -> xr.DataArray:
    """The first method that is as good as the best, at each point. See `Sweep.simplest`."""
    if not 0 < alpha < 1:
        raise InputError(f"`alpha` is a level of significance between 0 and 1, not {alpha!r}.")
    foresight = dataset.foresight.any([x for x in dataset.foresight.dims if x != "method"])
    names = list(dataset.method.values[~foresight.values].tolist() if order is None else order)
    if not names:
        raise InputError("The sweep has no method without foresight to choose from.")
    names += [against] if against and against not in names else []
    benefits = xr.concat([annual(dataset, name) for name in names], "method")

    def first_as_good(by_method: np.ndarray) -> str:
        by_method = by_method[:, ~np.isnan(by_method).all(axis=0)]
        ran = {name: x for name, x in zip(names, by_method, strict=True) if np.isfinite(x).any()}
        best = against or max(ran, key=lambda name: ran[name].mean(), default="")
        if best not in ran:
            return ""
        for name, benefit in ran.items():
            difference, _, p = ratios.paired_t_test(benefit, ran[best])
            # With no spread there is no p, and any shortfall beyond round-off is certain.
            if p >= alpha or difference >= -ratios.NEGLIGIBLE * np.abs(ran[best]).mean():
                return name
        return best

    core = [["method", "year"]]
    found = xr.apply_ufunc(
        first_as_good, benefits, input_core_dims=core, vectorize=True, output_dtypes=[object]
    )
    return found.rename("simplest")


def net_benefit(
    dataset: xr.Dataset, storage: str, power: str, rate: float, life: float
) -> xr.Dataset:
    """The benefit less the annual cost of building. See `Sweep.net_benefit`."""
    if not (0 <= rate < 1 and life >= 1):
        raise InputError("`rate` is a share, as in 0.05, and `life` is a year or more.")
    recovery_factor = rate / (1 - (1 + rate) ** -life) if rate else 1 / life  # of capital
    capital = dataset.storage_hm3 * units.HM3 * _cost(storage, "volume", dataset.currency)
    capital = capital + dataset.power_mw * _cost(power, "power", dataset.currency)
    cost = capital * recovery_factor
    return xr.Dataset({"benefit": dataset.benefit, "cost": cost, "net": dataset.benefit - cost})


def _cost(text: str, kind: str, currency: str) -> float:
    """For each m³ or MW."""
    amount, _, per = str(text).partition("/")
    try:
        value, named = units.money(f"{amount}/m3", "penalty")
        value /= units.factor(per, kind)
    except InputError:
        example = "50000 USD/hm3" if kind == "volume" else "400 USD/kW"
        raise InputError(f'{text!r} is not a cost of {kind}. Write it like "{example}".') from None
    if value < 0:
        raise InputError(f"A cost cannot be negative, as {text!r} is.")
    if named and named != currency:
        raise InputError(f"{text!r} is in {named}, but the benefit is in {currency}.")
    return value


def varying(size: xr.DataArray) -> list[str]:
    """The axes along which a size changes."""
    return [axis for axis in map(str, size.dims) if (size.max(axis) > size.min(axis)).any()]


def best_size(dataset: xr.Dataset, net: xr.Dataset) -> pd.DataFrame:
    """The sizes with the greatest net benefit. See `Sweep.best_size`."""
    axes = list(dict.fromkeys(varying(dataset.storage_hm3) + varying(dataset.power_mw)))
    if not axes:
        raise InputError("The sweep has one size alone. Vary a `capacity` or a `plant.max_flow`.")
    sizes, order = dataset[["storage_hm3", "power_mw"]], list(dataset.benefit.dims)
    table = xr.merge([sizes, net]).to_dataframe(order).dropna(subset="net").reset_index(axes)
    table["at_edge"] = False  # a better size may then lie beyond the grid
    for name in sizes:
        if varying(sizes[name]):
            table["at_edge"] |= table[name].isin([table[name].min(), table[name].max()])
    best = table.sort_values("net", ascending=False, kind="stable")
    return best[~best.index.duplicated()].reindex(table.index.unique())
