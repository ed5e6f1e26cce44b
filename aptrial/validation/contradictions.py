"""Keys that are valid one by one but do not go together.

To add a check, write a function from a design to its faults and list it in `_CHECKS`. Name in
`involves` every other key that it reads: the fault is then held back while one of those is wrong.
"""

from collections import Counter
from collections.abc import Iterator

from aptrial.design import Design
from aptrial.design.faults import Fault
from aptrial.design.keys import SIZES, mention, setting
from aptrial.design.model import LOGGED
from aptrial.endpoints import endpoint_of
from aptrial.rules import rule_of
from aptrial.validation.allocation import allocation_faults
from aptrial.validation.conduct import conduct_faults
from aptrial.validation.families import TYPE, endpoint_faults, rule_faults
from aptrial.validation.magnitudes import magnitude_faults
from aptrial.validation.monitoring import monitoring_faults
from aptrial.validation.plan import plan_faults
from aptrial.validation.stopping import margin_faults, stopping_faults
from aptrial.validation.strata import strata_faults
from aptrial.words.messages import did_you_mean, fold, quoted
from aptrial.words.numbers import counted
from aptrial.words.text import listed

DELAYS = ("delay", "delay_patients", "delay_blocks")


def contradictions(design: Design) -> list[Fault]:
    """The faults of every check, but for those of keys that the rule does not use."""
    unused = set(rule_of(design).unused_keys())
    return [fault for check in _CHECKS for fault in check(design) if fault.key not in unused]


def idle_settings(design: Design) -> Iterator[Fault]:
    """Settings that do no harm, but change nothing in this design."""
    allocation = design.allocation
    if design.test.multiplicity != "holm" and all(x.role != "secondary" for x in design.analysis):
        yield Fault("test.multiplicity", "has no effect without a secondary analysis.")
    if not rule_of(design).uses_prior and set(design.priors) != {endpoint_of(design).plain_prior}:
        yield Fault("endpoint.prior", f"has no effect, as {allocation.rule} uses no prior.")
    if unused := list(rule_of(design).unused_keys()):
        yield from (Fault(key, "has no effect, as the rule is not replayed.") for key in unused)
        return
    if allocation.balanced_burn_in and not allocation.burn_in:
        yield Fault("allocation.balanced_burn_in", "has no effect without a burn-in.")
    elif allocation.balanced_burn_in and allocation.assignment == "permuted-blocks":
        yield Fault("allocation.balanced_burn_in", "has no effect, as the lists deal the burn-in.")
    if allocation.burn_in_ratio and not allocation.burn_in:
        yield Fault("allocation.burn_in_ratio", "has no effect without a burn-in.")
    if allocation.clip == (0, 1):
        yield Fault("allocation.clip", "has no effect, as [0, 1] allows every probability.")
    if allocation.clip and allocation.clip_first and allocation.tuning in ("none", 1):
        yield Fault("allocation.clip_first", "has no effect without tuning.")
    if allocation.assignment == "quota" and set(design.block_sizes) <= {1}:
        yield Fault("allocation.assignment", '"quota" has no effect with one patient a block.')


def _arm_names(design: Design) -> Iterator[Fault]:
    names = Counter(map(fold, design.arms))
    if "" in names:
        yield Fault("arms", "an arm has no name. Name each as the table does.")
    if twice := [quoted(name) for name, count in names.items() if count > 1]:
        message = f"{listed(twice)} is there more than once (case and spacing do not count)."
        yield Fault("arms", f"{message} List each arm once, control first.")
    probability = design.columns.probability
    for key, used in (
        ("values.arm", design.values.arm.values()),
        ("columns.probability", probability if isinstance(probability, dict) else ()),
    ):
        for name in dict.fromkeys(used):
            if fold(name) not in names:
                arms = listed(map(quoted, design.arms), "or")
                message = f"{quoted(name)} is not an arm. Use {arms}."
                yield Fault(key, message + did_you_mean(name, design.arms), ("arms",))


def _small_enough_to_replay(design: Design) -> Iterator[Fault]:
    sizes = {
        "arms": (len(design.arms), rule_of(design).most_arms, "arms"),
        "planned_size": (design.planned_size, rule_of(design).most_patients, "patients"),
    }
    for key, (size, most, noun) in sizes.items():
        if size > most:
            message = (
                f"a rule can be replayed for up to {most:,} {noun}, and there are {size:,}. If the "
                f"table logs the probabilities, set {setting('allocation.rule', LOGGED)}."
            )
            yield Fault(key, message, ("allocation.rule",))


def _one_for_each_arm(design: Design) -> Iterator[Fault]:
    for name, value in (("prior", design.endpoint.prior), ("sd", design.endpoint.sd)):
        if isinstance(value, tuple) and len(value) != len(design.arms):
            yield Fault(
                f"endpoint.{name}",
                f"lists {len(value)} for {len(design.arms)} arms. "
                "Give one for all arms, or one for each, control first.",
                ("arms",),
            )


def _sizes(design: Design) -> Iterator[Fault]:
    burn_in, blocks = design.allocation.burn_in, design.allocation.block_size
    if burn_in > design.planned_size:
        yield Fault(
            "allocation.burn_in",
            f"{burn_in:,} is more than the {counted(design.planned_size, 'patient')} of the whole "
            f"trial. Lower it, or raise {mention('planned_size')}.",
            ("planned_size",),
        )
    elif isinstance(blocks, tuple) and burn_in + sum(blocks) != design.planned_size:
        yield Fault(
            "allocation.block_size",
            f"the blocks hold {sum(blocks):,} patients and the burn-in {burn_in:,}, but "
            f"{mention('planned_size')} is {design.planned_size:,}. List every adaptive block.",
            SIZES,
        )
    elif design.allocation.tuning == "linear" and not design.block_sizes:
        message = '"linear" needs adaptive blocks, and the burn-in takes the whole trial.'
        yield Fault("allocation.tuning", f"{message} Shorten it, or remove the tuning.", SIZES)


def _first_block_tested(design: Design) -> Iterator[Fault]:
    last = len(design.block_sizes) + 1
    if design.test.t_min > last and design.allocation.burn_in <= design.planned_size:
        message = f"{design.test.t_min:,} is beyond the last block, T + 1 = {last:,}. Lower it."
        yield Fault("test.t_min", message, SIZES)


def _generalised_statistic(design: Design) -> Iterator[Fault]:
    test, both = design.test, ("test.f", "test.weights")
    if test.f is not None and test.weights is None:
        yield Fault("test.f", 'needs test.weights as well, such as "equal".', both)
    elif test.f is None and test.weights is not None:
        yield Fault("test.weights", 'needs test.f as well: "indicator" or "probability".', both)
    elif test.f is None and test.primary == "generalised":
        yield Fault("test.primary", '"generalised" needs test.f and test.weights. Add them.', both)
    if isinstance(test.weights, tuple):
        needed = len(design.block_sizes) + 1
        if len(test.weights) != needed:
            message = f"lists {counted(len(test.weights), 'weight')}. Give {needed:,}: one for each"
            yield Fault("test.weights", f"{message} planned block, and one for T + 1.", SIZES)
        elif test.t_min <= needed and not any(test.weights[test.t_min - 1 :]):
            message = f"every weight from block {test.t_min} on is zero. Make one positive."
            yield Fault("test.weights", message, ("test.t_min",))


def _one_way_to_say_it(design: Design) -> Iterator[Fault]:
    conduct, columns = design.conduct, design.columns
    delays = [key for key in DELAYS if getattr(conduct, key) is not None]
    if len(delays) > 1:
        yield Fault(f"conduct.{delays[0]}", f"conduct.{delays[1]} states the delay too. Keep one.")
    if columns.event and columns.censored:
        yield Fault("columns.event", "columns.censored names the flag too. Keep one.")
    if columns.time and columns.outcome and endpoint_of(design).timed:
        message = "columns.time names the time already. For the event flag, use columns.event."
        yield Fault("columns.outcome", message, TYPE)
    if getattr(conduct.cutoff, "tzinfo", None):
        message = "has a time zone. Write it without one, in the time of the table."
        yield Fault("conduct.cutoff", message)


def _adjustment(design: Design) -> Iterator[Fault]:
    for name, count in Counter(design.test.adjust_for).items():
        if count > 1:
            yield Fault("test.adjust_for", f"{quoted(name)} is there more than once. Keep one.")


# In the order in which their faults are reported.
_CHECKS = (
    _arm_names,
    _small_enough_to_replay,
    _one_for_each_arm,
    endpoint_faults,
    _sizes,
    allocation_faults,
    rule_faults,
    magnitude_faults,
    _first_block_tested,
    _generalised_statistic,
    _one_way_to_say_it,
    _adjustment,
    plan_faults,
    conduct_faults,
    monitoring_faults,
    stopping_faults,
    margin_faults,
    strata_faults,
)
