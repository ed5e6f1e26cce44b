"""The features of the manual's table of what combines, and a way to ask for any set of them."""

import numpy as np
import pandas as pd

import aptrial
from aptrial.validation.stated import nested
from tests.combinations import SIZE, table_of

_BASE = {
    "arms": ["control", "new"],
    "planned_size": SIZE,
    "endpoint.type": "binary",
    "endpoint.better": "higher",
    "allocation.burn_in": 24,
    "allocation.block_size": 24,
}
_LOOKS = {"monitoring.looks": [48, SIZE]}
# Design keys have a dot, or are in the base. The rest say what is asked for.
FEATURES = {
    "Time to event": {"endpoint.type": "exponential"},
    "Normal outcome": {"endpoint.type": "normal", "endpoint.sd": 1},
    "Own function": {"allocation.rule": "python"},
    "Patient-level rule": {"allocation.rule": "patient-level"},
    "Logged trial": {"allocation.rule": "logged"},
    "Strata": {"allocation.by_stratum": True, "columns.stratum": "site"},
    "Quotas": {"allocation.assignment": "quota"},
    "Lists": {
        "allocation.assignment": "permuted-blocks",
        "allocation.list_block": 6,
        "allocation.list_by": ["site"],
    },
    "Corrections": {"columns.first_reported": "first"},
    "Late arms": {"arms": ["control", "new", "late"], "allocation.joins": {"late": 24}},
    "No control": {"test.primary": "best"},
    "Margin": {"test.margin": -0.1},
    "Two sides": {"test.sides": 2},
    "Spending": _LOOKS | {"monitoring.spending": "pocock"},
    "Superiority threshold": _LOOKS | {"monitoring.superiority": 0.999},
    "Dropping threshold": _LOOKS | {"monitoring.inferiority": 0.001},
    "Exact calibration": {"test.calibration": "exact-berger-boos"},
    "Re-randomisation": {"test.calibration": "rerandomization"},
    "Primary analysis": {
        "analysis": [{"name": "Adjusted", "role": "primary", "adjust_for": "site"}]
    },
    "Open report": {"command": "open"},
    "Simulation": {"command": "simulate"},
    "Size search": {"command": "search"},
}
_TRUTHS = {"binary": (0.2, 0.7), "exponential": (0.3, 0.06), "normal": (0, 1.3)}


def are_alternatives(one, other):
    """They are two values of one setting, so that nobody can ask for both."""
    first, second = FEATURES[one], FEATURES[other]
    return any(first[key] != second[key] for key in first.keys() & second.keys())


def request_of(*features):
    request = _BASE | {key: value for name in features for key, value in FEATURES[name].items()}
    if request["endpoint.type"] == "exponential" and "monitoring.spending" in request:
        request["monitoring.planned_events"] = 50
    return request


def by_totals(arms):
    weights = 2 + np.tanh(arms.total / np.maximum(arms.known, 1))
    return weights / weights.sum(axis=0)


def by_patient(arms):
    def rule(earlier, coming):
        outcomes = np.nan_to_num(earlier["outcome"].to_numpy())
        weights = 4 + np.tanh(np.bincount(earlier["arm"].to_numpy(), outcomes, arms) / 10)
        return np.tile(weights / weights.sum(), (len(coming), 1))

    return rule


def table_for(request):
    kind = {"exponential": "time"}.get(request["endpoint.type"], request["endpoint.type"])
    table, arms = table_of(kind, "built-in"), request["arms"]
    if "outcome" in table:
        table["outcome"] = table["outcome"].fillna(0)
    if "columns.first_reported" in request:
        outcomes = table["outcome" if "outcome" in table else "time"]
        table["first"] = outcomes.shift(1).where(table.index % 20 == 5)
    shares = np.full((SIZE, len(arms)), 1 / len(arms))
    if "late" in arms:
        table.loc[24::3, "arm"], shares[:24] = "late", (0.5, 0.5, 0)
    if request.get("allocation.rule") == "logged":
        table = table.join(pd.DataFrame(shares, columns=[f"probability_{arm}" for arm in arms]))
    return table


def run(request):
    keys = dict(request)
    command, arms = keys.pop("command", None), len(request["arms"])
    functions = {"python": by_totals, "patient-level": by_patient(arms)}
    options = {"rule": functions.get(keys.get("allocation.rule")), "replicates": 100, "jobs": 1}
    if command in (None, "open"):
        return aptrial.analyze(table_for(request), nested(keys), report=command, **options)
    has_strata = keys.get("allocation.by_stratum") or keys.get("allocation.list_by")
    low, high = _TRUTHS[keys["endpoint.type"]]
    return aptrial.simulate(
        nested(keys),
        [(low, high, low)[:arms]],
        target_power=0.6 if command == "search" else None,
        strata={"north": 0.6, "south": (0.4, 0.5)} if has_strata else None,
        **options,
    )
