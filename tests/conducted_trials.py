"""Trials run patient by patient, with lags, corrections and lists, sharing no code with aptrial."""

import numpy as np
import pandas as pd
from scipy import integrate, stats

ARMS = ["control", "new"]
ENDPOINTS = {
    "binary": {"type": "binary", "better": "higher", "prior": {"a": 1, "b": 1}},
    "normal": {"type": "normal", "better": "higher", "sd": 1, "prior": {"mean": 0, "sd": 10}},
    "time": {"type": "exponential", "better": "higher", "prior": {"shape": 1, "rate": 10}},
}


def design_of(kind="binary", size=120, *, conduct=(), columns=(), **allocation):
    return {
        "arms": ARMS,
        "planned_size": size,
        "endpoint": ENDPOINTS[kind],
        "allocation": {"rule": "brar", "burn_in": 30, "block_size": 15, "tuning": 0.5} | allocation,
        "test": {"primary": "posterior"},
        "conduct": dict(conduct),
        "columns": dict(columns),
    }


def chance_that_new_is_better(kind, seen):
    """`seen` has the arm, the value and, for times, the event flag of each outcome in hand."""
    groups = [seen[seen.arm == arm] for arm in ARMS]
    if kind == "normal":
        precisions = np.array([0.01 + len(x) for x in groups])
        means = np.array([x.value.sum() for x in groups]) / precisions
        return stats.norm.cdf(np.diff(means)[0] / np.sqrt((1 / precisions).sum()))
    if kind == "time":
        (a0, b0), (a1, b1) = ((1 + x.event.sum(), 10 + x.value.sum()) for x in groups)
        return stats.beta.cdf(b1 / (b0 + b1), a1, a0)
    old, new = (stats.beta(1 + x.value.sum(), 1 + (1 - x.value).sum()) for x in groups)
    grid = np.linspace(0, 1, 2001)
    return integrate.simpson(new.pdf(grid) * old.cdf(grid), x=grid)


def seen_by(kind, table, cutoff):
    """The outcomes as an update with this cut-off saw them."""
    stale = ~(table.corrected <= cutoff)
    final = table["time" if kind == "time" else "outcome"]
    seen = pd.DataFrame(
        {"arm": table.arm, "value": final.mask(stale & table["first"].notna(), table["first"])}
    )
    if kind != "time":
        return seen[table.observed <= cutoff]
    event = table.event.mask(stale & table.first_event.notna(), table.first_event)
    elapsed = cutoff - table.enrolled
    seen = seen.assign(event=event * (seen.value <= elapsed), value=np.minimum(seen.value, elapsed))
    return seen[elapsed >= 0]


def patients(kind, size, rng, changed=0.08):
    """All but their arms. Half of the corrections have no date."""
    enrolled = np.cumsum(rng.integers(1, 4, size))
    table = pd.DataFrame({"patient": [f"P{i:03}" for i in range(size)], "enrolled": enrolled})
    table["site"] = rng.choice(["north", "south", "west"], size)
    wrong = rng.random(size) < changed
    if kind == "time":
        table["time"], table["event"] = rng.exponential(30, size).round(2) + 0.01, 1
        table["first"] = (table.time * 1.5).round(2).where(wrong & (rng.random(size) < 0.5))
        table["first_event"] = np.where(wrong & table["first"].isna(), 0, np.nan)
    else:
        draws = rng.integers(2, size=size) if kind == "binary" else rng.normal(size=size).round(2)
        table["outcome"], table["observed"] = draws, enrolled + rng.integers(5, 12, size)
        table["first"] = (1 - table.outcome).where(wrong)
    dated = wrong & (rng.random(size) < 0.5)
    return table.assign(corrected=(table.enrolled + rng.integers(15, 90, size)).where(dated))


def conduct(kind, rng, size=120, *, lag=0, missed=(), list_block=None, power=0.5, changed=0.08):
    table = patients(kind, size, rng, changed).assign(arm="", probability=0.5)
    chance, lists = 0.5, {}
    for row in range(size):
        t, place = divmod(row - 30, 15)
        if t >= 0 and not place and t + 1 not in missed:
            seen = seen_by(kind, table[:row], table.enrolled[row] - lag)
            weights = (
                np.array([1 - (better := chance_that_new_is_better(kind, seen)), better]) ** power
            )
            chance, lists = weights[1] / weights.sum(), {}
        if list_block is None:
            arm = row % 2 if row < 30 else int(rng.random() < chance)
        else:
            if not lists.get(site := table.site[row]):
                places = int(np.ceil(chance * list_block - 0.5))
                lists[site] = list(rng.permutation(np.arange(list_block) < places))
            arm = int(lists[site].pop())
        table.loc[row, ["arm", "probability"]] = ARMS[arm], round(chance, 6)
    return table


def stating_corrections(kind):
    flags = {"first_reported_event": "first_event"} if kind == "time" else {}
    return {"first_reported": "first", "corrected": "corrected"} | flags
