"""Notes under a table of scores: what to know before trusting the efficiency, Eff."""

import numpy as np

from reservoir_lab.evaluation import ratios
from reservoir_lab.model.units import figure
from reservoir_lab.simulation.result import Result

HIGHEST_EFF = 1.005  # up to this, the cause is the grid of storages of perfect foresight


def beats(result: Result, baseline: Result, ceiling: Result) -> bool:
    """Whether a result earns more than perfect foresight, by more than numerical error."""
    return bool(exceeds(*(np.array(x.benefit) for x in (result, baseline, ceiling))))


def exceeds(benefit: np.ndarray, baseline: np.ndarray, perfect: np.ndarray) -> np.ndarray:
    """`beats`, for arrays of mean benefits."""
    error, gap = ratios.SMALLEST_GAP * np.abs(perfect), perfect - baseline
    error = np.where(gap > error, np.minimum(error, (HIGHEST_EFF - 1) * gap), error)
    return benefit - perfect > error + ratios.NEGLIGIBLE * np.abs(baseline)


def above_ceiling(name: str, result: Result, ceiling: Result) -> str:
    """The note for a result that `beats` perfect foresight."""
    cause = (
        "It misses a hard limit, which perfect foresight must keep."
        if result.missed_hard_limits
        else "So perfect foresight is not the true optimum here, and each Eff is too high."
    )
    more = f"{figure(result.benefit - ceiling.benefit)} {result.case.currency}"
    return f"{name} beats perfect foresight by {more} a year. {cause}"


def about_a_loss(name: str, result: Result, baseline: Result, ceiling: Result) -> list[str]:
    """Name the limit that is the main cause, if a result is far below run-of-river."""
    loss = baseline.benefit - result.benefit
    if loss <= max(ceiling.benefit - baseline.benefit, ratios.SMALLEST_GAP * abs(baseline.benefit)):
        return []
    own, usual = (x.violations.penalty / len(x.annual) for x in (result, baseline))
    if own.sum() - usual.sum() < loss / 2:
        return []
    limit = own.sub(usual, fill_value=0.0).idxmax()
    return [
        f"{name} scores far below run-of-river, mainly because of penalties. It pays "
        f"{figure(own[limit])} {result.case.currency} a year for missing {limit}. "
        "Check the penalty of that limit."
    ]


def about_the_gap(baseline: Result, ceiling: Result) -> list[str]:
    """Notes on the gap from run-of-river to perfect foresight, by which Eff is divided."""
    if beats(baseline, baseline, ceiling):
        return [f"No Eff: {above_ceiling('run-of-river', baseline, ceiling)}"]
    low, high = (x.amounts["benefit"].mean(axis=1) for x in (baseline, ceiling))
    if np.isnan(ratios.efficiency(high, low, high).value):
        return [
            "No Eff: the gap from run-of-river to perfect foresight is too small to divide by. "
            "Skill gains almost nothing in this case."
        ]
    avoided = baseline.amounts["penalty"] - ceiling.amounts["penalty"]
    share = avoided.mean() / (high - low).mean()
    if share > 0.5 and ceiling.amounts["revenue"].any():
        return [
            f"Penalties of run-of-river that perfect foresight avoids are {min(share, 1):.0%} "
            "of the gap, so Eff mostly measures the keeping of limits. Compare the loss as well."
        ]
    return []
