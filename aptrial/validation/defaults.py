"""Completes a stated design from the data and the defaults."""

import math
from dataclasses import dataclass, field
from typing import Any

from aptrial.design import Design, keys
from aptrial.design.faults import Draft, Fault
from aptrial.endpoints import ENDPOINTS, usual_endpoint
from aptrial.limits import MAX_PATIENTS
from aptrial.rules import RULES, Rule
from aptrial.validation.choices import expected
from aptrial.validation.contradictions import contradictions
from aptrial.validation.stated import Stated, nested

TWO_ARMS = ("control", "treatment")
BURN_IN_SHARE = 0.1
# Under these, the last block's probability says less than the posterior does.
_TEMPERING = {"allocation.weight", "allocation.suspend_below", "allocation.joins"}


@dataclass
class Hints:
    """What the data say about the design. Empty where there are no data."""

    settled: dict[str, Any] = field(default_factory=dict)
    """Keys that the table fixes, whatever was stated."""
    suggested: dict[str, Any] = field(default_factory=dict)
    """Values to assume where none is stated."""
    unknown: set[str] = field(default_factory=set)
    """Keys that the table would have settled, had it no faults."""
    patients: int | None = None
    scale: float = 0.0
    """The size of a measured outcome, pooled over the arms."""
    spread: float = 0.0
    """Its pooled SD."""


@dataclass(frozen=True)
class Completed:
    """A design with every key filled in, the keys that were assumed, and all its faults."""

    design: Design
    """Where there are faults, it holds stand-ins, and serves only to find more of them."""
    assumed: tuple[str, ...]
    faults: list[Fault]
    doubtful: frozenset[str]
    """The keys that hold stand-ins."""


def complete(stated: Stated, hints: Hints) -> Completed:
    """Fills in every unstated key, and finds all that is wrong with the whole."""
    draft = Draft(
        stated.values | hints.settled,
        hints.suggested,
        stated.doubtful | hints.unknown,
        hints.scale,
        hints.spread,
    )
    draft.assume("arms", TWO_ARMS)
    if rule := RULES.get(draft.values.get("allocation.rule", "")):
        draft.values = rule.implied | draft.values
    _fill_sizes(draft, hints.patients)
    _fill_endpoint_rule_and_test(draft)
    for key in ("test.alpha", "test.t_min"):
        draft.assume(key, keys.FIELDS[key].default)
    if any(key.startswith("monitoring.") for key in draft.values):
        _fill_monitoring(draft)
    for key, value in hints.suggested.items():
        draft.assume(key, value)

    design = Design.model_validate(nested(draft.values))
    found = [f for f in contradictions(design) if not draft.doubtful & {f.key, *f.involves}]
    if "test.primary" in draft.assumed:
        # The default test follows from the other keys, so their faults come first.
        found = [fault for fault in found if fault.key != "test.primary"] or found
    return Completed(
        design=design,
        assumed=tuple(key for key in keys.FIELDS if key in draft.assumed),
        faults=[*stated.faults, *draft.faults, *found],
        doubtful=frozenset(draft.doubtful),
    )


def is_replayable(stated: Stated) -> bool:
    """Whether aptrial can run the stated rule. If not, the table's log stands in for it."""
    return issubclass(RULES.get(stated.get("allocation.rule"), Rule), Rule)


def implied_endpoint(stated: Stated) -> str | None:
    """The type of endpoint that is stated, or that other keys leave no doubt about."""
    prior = stated.get("endpoint.prior")
    prior = prior[0] if isinstance(prior, tuple) and prior else prior
    by_prior = (
        name
        for name, each in ENDPOINTS.items()
        if any(isinstance(prior, type(each.variant(sd).plain_prior)) for sd in (None, "unknown"))
    )
    by_sd = usual_endpoint("number") if stated.get("endpoint.sd") else None
    return stated.get("endpoint.type") or next(by_prior, by_sd)


def _fill_sizes(draft: Draft, patients: int | None) -> None:
    blocks = draft.assume("allocation.block_size", 1)
    burn_in = draft.values.get("allocation.burn_in")
    if isinstance(blocks, tuple) and burn_in is not None:
        planned = draft.assume("planned_size", min(max(burn_in + sum(blocks), 1), MAX_PATIENTS))
    elif patients is not None:
        planned = draft.assume("planned_size", patients)
    else:
        planned = draft.require("planned_size", MAX_PATIENTS, "Give the number of patients.")
    if isinstance(blocks, tuple):
        draft.assume("allocation.burn_in", max(planned - sum(blocks), 0))
    else:
        arms = len(draft.values["arms"])
        each = max(1, math.floor(BURN_IN_SHARE * planned / arms + 0.5))
        draft.assume("allocation.burn_in", min(each * arms, planned))


def _fill_endpoint_rule_and_test(draft: Draft) -> None:
    values = draft.values
    rule = RULES[draft.assume("allocation.rule", keys.FIELDS["allocation.rule"].default)]
    remedy = f"Give {expected('endpoint.type')}."
    kind = draft.require("endpoint.type", next(iter(ENDPOINTS)), remedy)
    if not issubclass(rule, Rule) and "endpoint.sd" in ENDPOINTS[kind].own_keys:
        values.setdefault("endpoint.sd", "unknown")
    endpoint = ENDPOINTS[kind].variant(values.get("endpoint.sd"))
    finds_best = values.get("test.primary") == "best" or values.get("monitoring.compare") == "all"
    uses_prior = rule.bayesian or finds_best or _has_thresholds(draft)
    endpoint.complete(draft, uses_prior=uses_prior)
    if not uses_prior:
        draft.assumed.discard("endpoint.prior")
    rule.complete(draft)
    primary = rule.default_primary(
        endpoint.conventional_test, clipped="allocation.clip" in values, arms=len(values["arms"])
    )
    if not issubclass(rule, Rule):
        pass  # Nothing else in the design can give it another test.
    elif finds_best:
        primary = "best"
        if "monitoring.looks" in values:
            values.setdefault("monitoring.compare", "all")
    elif values.get("test.margin") and rule.inference == "model":
        primary = "posterior" if uses_prior else endpoint.margin_test
    elif uses_prior and (_has_thresholds(draft) or any(map(values.get, _TEMPERING))):
        primary = "posterior"
    draft.assume("test.primary", primary)


def _fill_monitoring(draft: Draft) -> None:
    looks = draft.require("monitoring.looks", (1,), "List the looks, such as [40, 80, 120].")
    if _has_thresholds(draft):
        return
    if len(looks) == 1:
        # Every function spends all of alpha at the only look.
        draft.values.setdefault("monitoring.spending", "pocock")
    remedy = (
        'Give "obrien-fleming", "pocock", or the alpha spent in all by each look. For '
        "thresholds on the posterior, give monitoring.superiority instead."
    )
    draft.require("monitoring.spending", "pocock", remedy)


def _has_thresholds(draft: Draft) -> bool:
    rules = "superiority", "inferiority", "equivalence", "futility"
    tried = draft.values.keys() | draft.doubtful
    return any(f"monitoring.{rule}" in tried for rule in rules)
