"""A simulation as flat tables, with a row for each scenario, allocation and arm."""

import pandas as pd

from aptrial.result.simulation import SimulationResult


def simulation_tables(result: SimulationResult) -> dict[str, pd.DataFrame]:
    simulated = [
        (
            ({"design": each.name} if result.others else {})
            | {"truth": s.truth, "size": s.size, "null": s.null, "allocation": allocation},
            performance,
        )
        for each in (result, *result.others)
        for s in each.scenarios
        for allocation, performance in (("adaptive", s), ("equal", s.equal_randomization))
    ]
    primary = [
        key | {"name": p.primary.name, "arm": arm, "power": rate.value, "mc_se": rate.mc_se}
        for key, p in simulated
        for arm, rate in p.primary.power.items()
    ]
    shares = [
        key
        | {"arm": arm, "share": share, "share_sd": p.share_sd[arm], "mean_outcome": p.mean_outcome}
        for key, p in simulated
        for arm, share in p.share.items()
    ]
    arms = [key | {"arm": arm} | dict(row) for key, p in simulated for arm, row in p.arms.items()]
    enrolment = [
        key | {"patients": size, "chance": chance}
        for key, p in simulated
        if p.enrolment
        for size, chance in zip(p.enrolment.sizes, p.enrolment.chances, strict=True)
    ]
    return {
        "tests": pd.DataFrame([key | row.model_dump() for key, p in simulated for row in p.tests]),
        "primary": pd.DataFrame(primary),
        "shares": pd.DataFrame(shares),
        "arms": pd.DataFrame(arms),
        "enrolment": pd.DataFrame(enrolment),
    }
