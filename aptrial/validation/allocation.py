"""Where the restrictions on allocation contradict each other, or can never act."""

from collections.abc import Iterator

import numpy as np

from aptrial.design import Design
from aptrial.design.faults import Fault
from aptrial.design.keys import SIZES, mention, setting
from aptrial.rules.restrictions import fixed_share
from aptrial.words.messages import did_you_mean, quoted, toml

_SHARING = ("arms", "allocation.control_share")


def allocation_faults(design: Design) -> Iterator[Fault]:
    for check in (_clipping, _control, _small_probabilities, _joining, _lists):
        yield from check(design)
    if design.allocation.tuning == ():
        yield Fault("allocation.tuning", "the list is empty. Give an exponent for each block.")


def _equal_share(design: Design) -> tuple[int, float]:
    """How many arms adapt while all are open, and the share of each if they are alike."""
    arms = len(design.arms)
    fixed = fixed_share(design.allocation.control_share, np.array(arms - 1))
    if fixed is None or arms == 2:
        return arms, 1 / arms
    return arms - 1, round(float(1 - fixed) / (arms - 1), 12)


def _clipping(design: Design) -> Iterator[Fault]:
    clip, (adapting, each) = design.allocation.clip, _equal_share(design)
    if clip is None:
        if design.allocation.clip_first:
            message = f"there is no clipping. Remove it, or add {mention('allocation.clip')}."
            yield Fault("allocation.clip_first", message, ("allocation.clip",))
    elif clip[0] >= clip[1]:
        message = "the lowest probability must come first, and be below the highest."
        yield Fault("allocation.clip", f"in {toml(clip)}, {message} An example is [0.1, 0.9].")
    elif not clip[0] <= each <= clip[1]:
        total, share = "1", f"1/{adapting}"
        if adapting < len(design.arms):
            total = f"the {adapting * each:g} that allocation.control_share leaves"
            share = f"{each:g}"
        message = f"{adapting} probabilities within {toml(clip)} cannot add up to {total}."
        yield Fault("allocation.clip", f"{message} The range must include {share}.", _SHARING)


def _control(design: Design) -> Iterator[Fault]:
    spec, key = design.allocation, "allocation.control_share"
    if spec.control_share is None:
        if spec.among == "experimental":
            message = f'"experimental" leaves control without a weight. Add {key}, or use "open".'
            yield Fault("allocation.among", message, (key,))
    elif len(design.arms) == 2:
        message = "with two arms, a fixed share leaves nothing to adapt. Remove it, or use clip."
        yield Fault(key, message, ("arms",))
    elif not design.has_control:
        message = "needs a control, and this trial has none. Remove it."
        yield Fault(key, message, ("monitoring.compare",))


def _small_probabilities(design: Design) -> Iterator[Fault]:
    spec, arms, (_, each) = design.allocation, len(design.arms), _equal_share(design)
    if spec.drop_below is not None and spec.drop_below >= 1 / arms:
        message = f"would drop arms that are as good as any other. Give less than 1/{arms}."
        yield Fault("allocation.drop_below", message, ("arms",))
    if spec.drop_below is not None and not design.has_control:
        remedy = setting("monitoring.inferiority", spec.drop_below)
        if design.monitoring is None:
            remedy += f" and {setting('monitoring.looks', 'every-update')}"
        message = "spares control, and this trial has none. Remove it, and set"
        yield Fault("allocation.drop_below", f"{message} {remedy}.")
    if spec.suspend_below is None:
        return
    if spec.suspend_below >= each:
        message = f"would suspend arms that are as good as any other. Give less than {each:.3g}."
        yield Fault("allocation.suspend_below", message, _SHARING)
    elif spec.suspend_below <= spec.mix * each:
        message = (
            f"can never act, as allocation.mix gives every arm at least {spec.mix * each:.3g}."
        )
        yield Fault("allocation.suspend_below", f"{message} Raise it, or remove it.", _SHARING)


def _joining(design: Design) -> Iterator[Fault]:
    spec, key = design.allocation, "allocation.joins"
    last_opening = design.planned_size - (0, *design.block_sizes)[-1]
    for arm, when in spec.joins.items():
        if arm not in design.arms:
            hint = did_you_mean(arm, design.arms)
            yield Fault(key, f"{quoted(arm)} is not an arm. Name it as arms does.{hint}", ("arms",))
        elif arm == design.arms[0]:
            yield Fault(key, "the first of the arms is open from the start. Remove it.", ("arms",))
        elif isinstance(when, int) and when > last_opening:
            message = (
                f"{quoted(arm)} would never open: the last block begins after {last_opening:,}"
            )
            yield Fault(key, f"{message} patients. Give no more than that.", SIZES)
    first = len(set(design.arms) - set(spec.joins))
    if first < 2:
        yield Fault(key, "two arms must be open from the start. Remove one.", ("arms",))
    elif spec.burn_in_ratio is not None and len(spec.burn_in_ratio) != first:
        message = f"give a number for each of the {first} arms that are open at the start."
        yield Fault("allocation.burn_in_ratio", message, ("arms", key))


def _lists(design: Design) -> Iterator[Fault]:
    spec, key = design.allocation, "allocation.assignment"
    rounds = spec.assignment != "quota" and spec.list_block is not None
    need_lists = {
        "list_block": spec.list_block and not rounds,
        "list_ties": spec.list_ties != "earlier" and not rounds,
        "list_by": spec.list_by,
    }
    names = [name for name, is_stated in need_lists.items() if is_stated]
    if spec.assignment != "permuted-blocks" and names:
        message = (
            f"is for randomisation lists. Set {setting(key, 'permuted-blocks')}, or remove it."
        )
        yield from (Fault(f"allocation.{name}", message, (key,)) for name in names)
    elif spec.assignment == "permuted-blocks" and spec.list_block is None:
        message = f"needs the length of the blocks, as in {setting('allocation.list_block', 10)}."
        yield Fault(key, f'"permuted-blocks" {message}', ("allocation.list_block",))
    elif spec.list_block is not None and spec.list_block < (arms := len(design.arms)):
        message = f"leaves some of the {arms} arms no place. Give at least {arms}."
        yield Fault("allocation.list_block", message, ("arms",))
