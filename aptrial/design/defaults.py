"""Completes a stated design from the data and the paper's defaults."""

import math
from dataclasses import dataclass, field
from typing import Any

from aptrial.design import keys, rules
from aptrial.design.contradictions import PLAIN_PRIORS, contradictions
from aptrial.design.model import BetaPrior, Design, GammaPrior, NormalPrior, UnknownSdPrior
from aptrial.design.stated import Fault, Stated, nested
from aptrial.design.wording import toml
from aptrial.limits import MAX_PATIENTS

TWO_ARMS = ("control", "treatment")
BURN_IN_SHARE = 0.1
USUAL_GAMMA = 2.0
VAGUENESS = 100
"""A default normal prior's SD is at least this many times the size of the outcomes."""


@dataclass
class Evidence:
    """What the data say about the design. Empty where there are no data."""

    settled: dict[str, Any] = field(default_factory=dict)
    """Keys that the table fixes, whatever was stated."""
    suggested: dict[str, Any] = field(default_factory=dict)
    """Values to assume where none is stated."""
    unknown: set[str] = field(default_factory=set)
    """Keys that the table would have settled, had it no faults."""
    patients: int | None = None
    scale: float = 0.0
    """The size of a normal outcome, pooled over the arms."""
    spread: float = 0.0
    """Its pooled SD."""


@dataclass(frozen=True)
class Completed:
    design: Design
    """Where there are faults, it holds stand-ins, and serves only to find more of them."""
    assumed: tuple[str, ...]
    faults: list[Fault]
    doubtful: frozenset[str]
    """The keys that hold stand-ins."""


class _Filler:
    def __init__(self, stated: Stated, evidence: Evidence) -> None:
        self.values = stated.values | evidence.settled
        self.suggested = evidence.suggested
        self.doubtful = stated.doubtful | evidence.unknown
        self.assumed: set[str] = set()
        self.faults: list[Fault] = []

    def assume(self, key: str, default: Any) -> Any:
        if key not in self.values:
            self.values[key] = self.suggested.get(key, default)
            self.assumed.add(key)
        return self.values[key]

    def require(self, key: str, stand_in: Any, remedy: str, *involves: str) -> Any:
        """A key with no safe default."""
        if key not in self.values and key not in self.suggested:
            if not self.doubtful & {key, *involves}:
                self.faults.append(Fault(key, f"not stated. {remedy}"))
            self.doubtful.add(key)
        return self.assume(key, stand_in)


def complete(stated: Stated, evidence: Evidence) -> Completed:
    """Fills in every unstated key, and finds all that is wrong with the whole."""
    fill = _Filler(stated, evidence)
    fill.assume("arms", TWO_ARMS)
    rule = fill.assume("allocation.rule", "brar")
    _fill_sizes(fill, evidence.patients)
    _fill_endpoint(fill, evidence, uses_prior=rule in rules.BAYESIAN)
    _fill_rule(fill, rule)
    for key in ("test.alpha", "test.t_min"):
        fill.assume(key, keys.FIELDS[key].default)
    if any(key.startswith("monitoring.") for key in fill.values):
        fill.require("monitoring.looks", (1,), "List the looks, such as [40, 80, 120].")
        remedy = 'Give "obrien-fleming", "pocock", or the alpha spent in all by each look.'
        fill.require("monitoring.spending", "pocock", remedy)
    for key, value in evidence.suggested.items():
        fill.assume(key, value)

    design = Design.model_validate(nested(fill.values))
    found = [f for f in contradictions(design) if not fill.doubtful & {f.key, *f.involves}]
    return Completed(
        design=design,
        assumed=tuple(key for key in keys.FIELDS if key in fill.assumed),
        faults=[*stated.faults, *fill.faults, *found],
        doubtful=frozenset(fill.doubtful),
    )


def implied_endpoint(stated: Stated) -> str | None:
    """The type of endpoint that is stated, or that other keys leave no doubt about."""
    prior = stated.get("endpoint.prior")
    family = type(prior[0] if isinstance(prior, tuple) and prior else prior)
    by_prior: dict[type, str] = {
        BetaPrior: "binary",
        GammaPrior: "exponential",
        NormalPrior: "normal",
        UnknownSdPrior: "normal",
    }
    by_sd = "normal" if stated.get("endpoint.sd") else None
    return stated.get("endpoint.type") or by_prior.get(family) or by_sd


def _fill_sizes(fill: _Filler, patients: int | None) -> None:
    blocks = fill.assume("allocation.block_size", 1)
    burn_in = fill.values.get("allocation.burn_in")
    if isinstance(blocks, tuple) and burn_in is not None:
        planned = fill.assume("planned_size", min(max(burn_in + sum(blocks), 1), MAX_PATIENTS))
    elif patients is not None:
        planned = fill.assume("planned_size", patients)
    else:
        planned = fill.require("planned_size", MAX_PATIENTS, "Give the number of patients.")
    if isinstance(blocks, tuple):
        fill.assume("allocation.burn_in", max(planned - sum(blocks), 0))
    else:
        arms = len(fill.values["arms"])
        each = max(1, math.floor(BURN_IN_SHARE * planned / arms + 0.5))
        fill.assume("allocation.burn_in", min(each * arms, planned))


def _fill_rule(fill: _Filler, rule: str) -> None:
    if rule in rules.TUNABLE:
        fill.assume("allocation.tuning", "none")
    if rule == "dbcd":
        fill.require("allocation.target", "neyman", 'dbcd needs its target: "neyman" or "rsihr".')
        fill.assume("allocation.gamma", USUAL_GAMMA)
    if rule == "gittins":
        fill.require("allocation.discount", 0.99, "gittins needs its discount, such as 0.99.")
    values = fill.values
    primary = rules.default_primary(
        rule,
        rules.conventional_test(values["endpoint.type"], values.get("endpoint.sd")),
        clipped="allocation.clip" in values,
        arms=len(values["arms"]),
    )
    fill.assume("test.primary", primary)


def _fill_endpoint(fill: _Filler, evidence: Evidence, *, uses_prior: bool) -> None:
    kind = fill.require("endpoint.type", "binary", f"Give {keys.expected('endpoint.type')}.")
    prior = PLAIN_PRIORS[kind]
    if kind == "exponential":
        fill.require(
            "endpoint.better",
            "higher",
            "The direction decides the conclusion, and a time can go either way. "
            f"Set {keys.setting('endpoint.better', 'higher')} if a longer time is better, as for "
            'survival, or "lower" if a shorter one is, as for recovery.',
        )
    elif kind == "normal":
        remedy = (
            "A normal endpoint needs its known SD: one number, or a list with one for each arm. "
            'If the trial estimated it, write "unknown".'
        )
        sd = fill.require("endpoint.sd", 1.0, remedy)
        if sd == "unknown":
            prior = PLAIN_PRIORS["unknown-sd"]
            if uses_prior and evidence.spread:
                prior = _vague_unknown_sd(evidence.scale, evidence.spread)
            elif uses_prior:
                remedy = "With an unknown SD and no outcomes to set its scale, give one such as"
                fill.require("endpoint.prior", prior, f"{remedy} {toml(prior)}.")
        else:
            prior = _vague_normal(max([evidence.scale, *(sd if isinstance(sd, tuple) else [sd])]))
    fill.assume("endpoint.better", "higher")
    fill.assume("endpoint.prior", prior)
    if not uses_prior:
        fill.assumed.discard("endpoint.prior")


def _vague_unknown_sd(scale: float, spread: float) -> UnknownSdPrior:
    """Powers of ten, so that the prior hardly depends on the data that suggested it."""
    power = math.floor(math.log10(spread))
    shortfall = round(math.log10(_vague_normal(scale).sd)) - power
    weight = float(f"1e{-2 * shortfall}")
    return UnknownSdPrior(mean=0, mean_weight=weight, sd=float(f"1e{power}"), sd_weight=1)


def _vague_normal(scale: float) -> NormalPrior:
    power = math.ceil(math.log10(scale) + math.log10(VAGUENESS))
    return NormalPrior(mean=0, sd=float(f"1e{min(power, 150)}"))
