"""The usual ways in which the design that ran differs from the stated one."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aptrial.analysis.diagnostics.log import allowance, departures, log_of
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.design import Design
from aptrial.design.keys import value_of
from aptrial.rules import RULES
from aptrial.validation.contradictions import DELAYS
from aptrial.words.messages import toml


@dataclass(frozen=True)
class Misspecification:
    """One way in which the design that ran may differ from the stated one."""

    words: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    """By dotted design key."""
    late_by: int = 0
    """The log holds the probability of the block this many before."""
    fitted: int = 0
    """How many of its numbers were read from the logged values, and so cannot fail to match."""


def with_settings(design: Design, settings: Mapping[str, Any]) -> Design:
    """A copy with these values for its dotted keys. It is not validated."""
    for dotted, value in settings.items():
        table, key = dotted.split(".")
        changed = getattr(design, table).model_copy(update={key: value})
        design = design.model_copy(update={table: changed})
    return design


def misspecified(design: Design, misspecifications: Sequence[Misspecification]) -> Design:
    for misspecification in misspecifications:
        design = with_settings(design, misspecification.settings)
    return design


def _setting(key: str, value: object, spelled: str, fitted: int = 0) -> Misspecification:
    return Misspecification(f"{key} = {spelled}", {key: value}, fitted=fitted)


def _tunings(prepared: ReplayedTrial) -> Iterator[Misspecification]:
    design = prepared.design
    tunings: dict[str | float, int] = dict.fromkeys(("none", "linear", "thall-wathen", 0.5, 0), 0)
    # A third decimal counts as a second number.
    for fitted, exponent in enumerate(_exponents(prepared), start=1):
        if exponent != 1:
            tunings.setdefault(exponent, fitted)
    for tuning, fitted in tunings.items():
        if tuning != design.allocation.tuning:
            spelled = f'"{tuning}"' if isinstance(tuning, str) else f"{tuning:g}"
            words = " (equal randomisation)" if tuning == 0 else ""
            yield _setting("allocation.tuning", tuning, spelled + words, fitted)


def _exponents(prepared: ReplayedTrial) -> list[float]:
    """The fixed exponent that best carries the untuned log-odds to the logged ones, rounded."""
    design = prepared.design
    plain = with_settings(design, {"allocation.tuning": "none", "allocation.clip": None})
    block_of = prepared.schedule.block_of
    with np.errstate(all="ignore"):
        untuned = np.log(ReplayedTrial(plain, prepared.trial).trajectories)[
            prepared.stratum_of, block_of - 1
        ]
        logged = np.log(log_of(prepared))
        x, y = untuned[:, -1] - untuned[:, 0], logged[:, -1] - logged[:, 0]
        usable = (block_of > 0) & (np.abs(x) > 0.3) & (np.abs(x) < 4) & np.isfinite(y)
        if not usable.any():
            return []
        exponent = abs(float(np.median(y[usable] / x[usable])))
    return [round(exponent, 2), round(exponent, 3)]


def _clips(prepared: ReplayedTrial) -> Iterator[Misspecification]:
    design = prepared.design
    stated = design.allocation.clip
    if stated:
        yield Misspecification(
            "no clipping", {"allocation.clip": None, "allocation.clip_first": False}
        )
        first = not design.allocation.clip_first
        yield _setting("allocation.clip_first", first, str(first).lower())
    logged = log_of(prepared)[design.allocation.burn_in :]
    if len(design.arms) == 2 or _fixed_share(prepared):
        logged = logged[:, 1:]
    if not prepared.simulator.rule.is_plain:
        logged = np.where(logged > 0, logged, np.nan)
    if np.isnan(logged).all():
        return
    low, high = round(float(np.nanmin(logged)), 6), round(float(np.nanmax(logged)), 6)
    margin = round(min(low, 1 - high), 6)
    clips = dict.fromkeys([(margin, round(1 - margin, 6)), (low, 1.0), (0.0, high)], 1)
    clips.setdefault((low, high), 2)
    for bounds, fitted in clips.items():
        if bounds not in (stated, (0, 1)):
            yield _setting("allocation.clip", bounds, f"[{bounds[0]:g}, {bounds[1]:g}]", fitted)


def _restrictions(prepared: ReplayedTrial) -> Iterator[Misspecification]:
    design = prepared.design
    allocation, share = design.allocation, _fixed_share(prepared)
    if share is None and allocation.control_share is not None:
        yield Misspecification("no fixed share for control", {"allocation.control_share": None})
    elif share is not None and share != allocation.control_share:
        yield _setting("allocation.control_share", share, f"{share:g}", fitted=1)
    if allocation.drop_below is not None:
        yield Misspecification("no dropping of arms", {"allocation.drop_below": None})
    if prepared.simulator.rule.is_plain:
        return
    usual = {"among": ("all", "open", "experimental"), "control_share": ("equal", "sqrt", "match")}
    for key, values in usual.items():
        others = (value for value in values if value != getattr(allocation, key))
        yield from (_setting(f"allocation.{key}", value, toml(value)) for value in others)
    if allocation.mix:
        yield Misspecification("no mixing", {"allocation.mix": 0.0})
    if allocation.suspend_below:
        yield Misspecification("no suspension of arms", {"allocation.suspend_below": None})


def _fixed_share(prepared: ReplayedTrial) -> float | None:
    """Control's logged probability, if it never changes after the burn-in."""
    design = prepared.design
    logged = log_of(prepared)[design.allocation.burn_in :, 0]
    shares = np.unique(logged[~np.isnan(logged)].round(6))
    fixed = len(design.arms) > 2 and shares.size == 1 and 0 < shares[0] < 1
    return float(shares[0]) if fixed else None


def _directions(prepared: ReplayedTrial) -> Iterator[Misspecification]:
    design = prepared.design
    other = "lower" if design.endpoint.better == "higher" else "higher"
    swapped = " (or the two arms are swapped in the log)" if len(design.arms) == 2 else ""
    yield _setting("endpoint.better", other, f'"{other}"{swapped}')


def _lags(prepared: ReplayedTrial) -> Iterator[Misspecification]:
    conduct = prepared.design.conduct
    if prepared.trial.observed is None and all(getattr(conduct, key) is None for key in DELAYS):
        yield Misspecification(
            "a one-block lag, each block using outcomes up to the one before last "
            "(conduct.delay_blocks = 1)",
            {"conduct.delay_blocks": 1},
        )
    yield Misspecification(
        "a one-block lag, each row logging the previous block's probability", late_by=1
    )
    yield Misspecification(
        "a one-block lead, each row logging the next block's probability", late_by=-1
    )


def _blockings(prepared: ReplayedTrial) -> Iterator[Misspecification]:
    """Burn-ins and block sizes read from where the logged probability changes."""
    design = prepared.design
    logged = log_of(prepared)
    unequal = (np.abs(logged - design.starting_shares) > allowance(prepared)).any(axis=1)
    if not unequal.any():
        return
    first = int(unequal.argmax())
    changes = 1 + np.flatnonzero((np.abs(np.diff(logged, axis=0)) > 0).any(axis=1))
    size = max(int(np.gcd.reduce(changes[changes >= first] - first, initial=0)), 1)
    # Tied arms give equal shares too, so the burn-in may have ended a few blocks sooner.
    for burn_in in range(first, max(first - 3 * size, -1), -size):
        if (burn_in, size) != (design.allocation.burn_in, design.allocation.block_size):
            yield Misspecification(
                f"allocation.burn_in = {burn_in} with allocation.block_size = {size}",
                {"allocation.burn_in": burn_in, "allocation.block_size": size},
            )


def _starting_ratios(prepared: ReplayedTrial) -> Iterator[Misspecification]:
    """The usual ratios of control to each other arm that fit where the stated one does not."""
    design = prepared.design

    def fits(candidate: Design) -> bool:
        shares = np.array(candidate.starting_shares)
        return not departures(prepared, shares)[: design.allocation.burn_in].any()

    if fits(design):
        return
    others = len(design.arms) - len(design.allocation.joins) - 1
    for control, other in ((1, 1), (2, 1), (1, 2), (3, 1), (1, 3), (3, 2), (2, 3)):
        ratio = (control, *[other] * others)
        misspecification = _setting("allocation.burn_in_ratio", ratio, toml(ratio))
        if fits(misspecified(design, [misspecification])):
            yield misspecification


def _models(prepared: ReplayedTrial) -> Iterator[Misspecification]:
    design, rule = prepared.design, prepared.simulator.rule
    cleared = dict.fromkeys(key for key in rule.own_keys if value_of(design, key) is not None)
    for name, other in RULES.items():
        if name != design.allocation.rule and other.needs_no_settings:
            yield Misspecification(
                f'allocation.rule = "{name}"', {"allocation.rule": name, **cleared}
            )
    if design.allocation.by_stratum:
        yield _setting("allocation.by_stratum", False, "false (one rule for all strata)")
    for key, value in (*rule.mix_ups(), *(prepared.endpoint.mix_ups() if rule.bayesian else ())):
        if value != value_of(design, key):
            yield _setting(key, value, toml(value))


# Each yields the candidates of one kind. An explanation takes at most one from each.
FAMILIES = (
    _tunings,
    _clips,
    _restrictions,
    _directions,
    _lags,
    _blockings,
    _starting_ratios,
    _models,
)
