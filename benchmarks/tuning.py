"""A hedging rule with two parameters for each month, tuned on 80 years of weekly flows."""

import reservoir_lab as rl
from reservoir_lab.methods.rules import tuning
from timing import report, seconds

RULE = "hedging:trigger=monthly 0..100 %,start=monthly 0..1,evaluations=20000"


def main() -> None:
    case = rl.load("flat-brook-supply")
    family, policies = tuning.family_of(case, RULE), []
    members, generations = tuning.budget(family, 0)
    sop = rl.simulate(case, rl.fit(case, "sop")).benefit  # and the kernels are compiled
    (taken,) = seconds(lambda: policies.append(rl.fit(case, RULE)), rounds=1, warm=False)
    print(
        f"{len(family.ranges)} parameters, {len(case.timeline)} weeks, {generations} generations "
        f"of {members}; in sample, shortage costs {-rl.simulate(case, policies[0]).benefit:,.0f} "
        f"USD a year, against {-sop:,.0f} under sop"
    )
    report("Tuning a rule, 20,000 evaluations", taken, "s", most=30)


if __name__ == "__main__":
    main()
