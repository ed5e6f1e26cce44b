"""What a design's allocation rule implies for its other keys."""

import math
from collections.abc import Iterator

from aptrial.design.keys import mention
from aptrial.design.model import AP_STATISTICS, Design
from aptrial.design.stated import Fault
from aptrial.design.wording import listed, quoted

RULE = ("allocation.rule",)
BAYESIAN = ("brar", "exploration", "gittins", "python")
"""The rules that use the prior, and for which the posterior is a test."""
TUNABLE = ("brar", "exploration", "python")

OWNERS = {"urn": "play-the-winner", "target": "dbcd", "gamma": "dbcd", "discount": "gittins"}
"""The keys that belong to one rule."""

FURTHER_TESTS = {"exponential": ("log-rank",)}
"""By endpoint: the tests that it offers beside its conventional one."""

# The table of indices grows with the square of the size.
_MOST_GITTINS_PATIENTS = 2_000
_MOST_GITTINS_STATES = 200_000


def conventional_test(endpoint: str, sd: object) -> str:
    if endpoint == "normal":
        return "t" if sd == "unknown" else "z"
    return "fisher" if endpoint == "binary" else "likelihood-ratio"


def default_primary(rule: str, conventional: str, *, arms: int, clipped: bool) -> str:
    """Last-block wherever it neither saturates nor mixes other arms into the comparison."""
    if rule in BAYESIAN:
        return "last-block" if rule == "brar" and arms == 2 and not clipped else "posterior"
    return conventional if rule == "dbcd" or arms > 2 else "last-block"


def why_no_sign_of_benefit(design: Design) -> str | None:
    """Why an arm that is no better than control can have a high allocation probability."""
    allocation = design.allocation
    if allocation.target == "neyman":
        return "The Neyman target favours the arm whose outcomes vary most, and not the better one"
    if allocation.rule == "exploration":
        return "Exploration sampling favours the runner-up too, even when control is far ahead"
    if allocation.control_share is not None:
        return "With control's share fixed, an arm's probability ranks it only among the others"
    return None


def direct_test(design: Design) -> str:
    """The test to suggest in place of an AP test."""
    if design.allocation.rule in BAYESIAN:
        return "posterior"
    return conventional_test(design.endpoint.type, design.endpoint.sd)


def rule_faults(design: Design) -> Iterator[Fault]:
    yield from _keys_of_other_rules(design)
    yield from _endpoint_and_arms(design)
    yield from _primary_test(design)
    if design.allocation.rule == "gittins":
        yield from _gittins_sizes(design)


def _keys_of_other_rules(design: Design) -> Iterator[Fault]:
    allocation, rule = design.allocation, design.allocation.rule
    for key, owner in OWNERS.items():
        if getattr(allocation, key) is not None and rule != owner:
            message = f"is only for {owner}. Remove it, or change {mention(RULE[0])}."
            yield Fault(f"allocation.{key}", message, RULE)
    if allocation.tuning != "none" and rule not in TUNABLE:
        yield Fault("allocation.tuning", f"{rule} is not tuned. Remove the tuning.", RULE)
    if allocation.drop_below is not None and rule not in BAYESIAN:
        message = f"{rule} has no posterior probability of being best. Remove it."
        yield Fault("allocation.drop_below", message, RULE)
    if allocation.urn and allocation.urn.success == allocation.urn.failure == 0:
        yield Fault("allocation.urn", "no ball is ever added. Raise success or failure above 0.")


def _endpoint_and_arms(design: Design) -> Iterator[Fault]:
    rule, target, kind = design.allocation.rule, design.allocation.target, design.endpoint.type
    involves = (*RULE, "endpoint.type", "endpoint.sd")
    needs_binary = f"needs a binary endpoint, and this one is {kind}."
    if rule in ("play-the-winner", "gittins") and kind != "binary":
        yield Fault("allocation.rule", f'{rule} {needs_binary} Use "brar".', involves)
    if rule == "dbcd" and target == "rsihr" and kind != "binary":
        yield Fault("allocation.target", f'rsihr {needs_binary} Use "neyman".', involves)
    known_sd = kind == "normal" and design.endpoint.sd != "unknown"
    if rule == "dbcd" and target == "neyman" and known_sd:
        message = (
            "with known SDs the neyman target is fixed, and no outcome changes the allocation. "
            'If the trial estimated the SDs, set endpoint.sd = "unknown".'
        )
        yield Fault("allocation.target", message, involves)
    if rule == "exploration" and len(design.arms) == 2:
        message = (
            "exploration needs three or more arms: with two, it always gives each a half. "
            'For equal randomisation, use "brar" with tuning = 0.'
        )
        yield Fault("allocation.rule", message, ("arms",))


def _primary_test(design: Design) -> Iterator[Fault]:
    primary, rule = design.test.primary, design.allocation.rule
    conventional = conventional_test(design.endpoint.type, design.endpoint.sd)
    if primary == "posterior":
        if rule not in BAYESIAN:
            other = default_primary(rule, conventional, arms=len(design.arms), clipped=False)
            message = f"{rule} has no posterior. Choose another test, such as {quoted(other)}."
            yield Fault("test.primary", message, RULE)
    elif primary in AP_STATISTICS:
        if rule == "dbcd" and design.allocation.target == "neyman":
            message = (
                f"{primary} cannot show benefit here. {why_no_sign_of_benefit(design)}. "
                f"Use {quoted(conventional)}."
            )
            yield Fault("test.primary", message, (*RULE, "allocation.target"))
    elif primary not in (own := (conventional, *FURTHER_TESTS.get(design.endpoint.type, ()))):
        choices = listed(map(quoted, own), "or")
        message = f"{primary} is not the test of this endpoint. Use {choices}."
        yield Fault("test.primary", message, ("endpoint.type", "endpoint.sd"))


def _gittins_sizes(design: Design) -> Iterator[Fault]:
    if design.planned_size > _MOST_GITTINS_PATIENTS:
        message = (
            f"gittins is offered for up to {_MOST_GITTINS_PATIENTS:,} patients, and "
            f"{mention('planned_size')} is {design.planned_size:,}."
        )
        yield Fault("allocation.rule", message, ("planned_size",))
    arms, most = len(design.arms), 1
    while math.comb(most - 1 + 2 * arms, most) <= _MOST_GITTINS_STATES:
        most += 1
    if design.allocation.largest_block > most:
        message = (
            f"gittins follows every course that a block could take. With {arms} arms, that is "
            f"offered for blocks of up to {most}. Larger ones need a rule written in Python."
        )
        yield Fault("allocation.block_size", message, (*RULE, "arms"))
