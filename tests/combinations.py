"""A small simulated trial and its design, for any endpoint, route and kind of monitoring."""

import numpy as np
import pandas as pd

SIZE, LOOKS = 72, [30, 50, 72]
ENDPOINTS = {
    "binary": {"type": "binary", "better": "higher"},
    "normal": {"type": "normal", "better": "higher", "sd": 1},
    "unknown SD": {"type": "normal", "better": "higher", "sd": "unknown"},
    "time": {"type": "exponential", "better": "higher"},
}
# The patients are assigned evenly, which these narrow bounds make plausible.
_BRAR = {"rule": "brar", "burn_in": 24, "block_size": 12, "clip": [0.4, 0.6]}
ROUTES = {
    "built-in": _BRAR,
    "by stratum": _BRAR | {"by_stratum": True},
    "function": {"rule": "python", "burn_in": 24, "block_size": 12},
    "patient-level": {"rule": "patient-level", "burn_in": 24, "block_size": 24},
    "logged": {"rule": "logged"},
}
MONITORING = {
    "none": None,
    "spending": {"looks": LOOKS, "spending": "pocock"},
    "thresholds": {"looks": [36, 60, 72], "superiority": 0.9999, "inferiority": 0.0001},
}


def by_totals(arms):
    mean = arms.total / np.maximum(arms.known, 1)
    lead = 0.1 * np.tanh(mean[1] - mean[0])
    return np.array([0.5 - lead, 0.5 + lead])


def by_patient(earlier, coming):
    lead = 0.1 * np.tanh(np.nansum(earlier["outcome"].to_numpy() * (earlier["arm"] - 0.5)))
    return np.tile([0.5 - lead, 0.5 + lead], (len(coming), 1))


FUNCTIONS = {"function": by_totals, "patient-level": by_patient}


def design_of(endpoint, route, monitoring):
    design = {
        "arms": ["control", "new"],
        "planned_size": SIZE,
        "endpoint": dict(ENDPOINTS[endpoint]),
        "allocation": ROUTES[route],
        "columns": {"stratum": "site"},
    }
    if plan := MONITORING[monitoring]:
        design["monitoring"] = plan | ({"planned_events": 50} if endpoint == "time" else {})
    return design


def table_of(endpoint, route, effect=0.7, seed=1):
    """The new arm is better by `effect`, in SDs or on a log scale. One outcome is lost."""
    rng, place = np.random.default_rng(seed), np.arange(SIZE)
    new = np.r_[place[:24] // 2 % 2, rng.permutation(place[24:] % 2)]
    level = effect * new + 0.5 * (place % 2)
    table = pd.DataFrame({"site": np.where(place % 2, "north", "south")})
    table["arm"] = np.where(new, "new", "control")
    if endpoint == "time":
        time, followed = rng.exponential(10 * np.exp(level)).round(2), SIZE + 40.0 - place
        table = table.assign(
            enrolled=place, time=np.minimum(time, followed), event=1 * (time < followed)
        )
    else:
        outcome = level + rng.normal(size=SIZE).round(2)
        table["outcome"] = np.where(
            place == 7, np.nan, outcome > 0.5 if endpoint == "binary" else outcome
        )
    return table.assign(probability=0.5) if route == "logged" else table
