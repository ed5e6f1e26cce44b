"""The design, setting by setting, with what was assumed marked."""

from collections.abc import Iterator, Sequence

from aptrial.design import Design
from aptrial.design.model import LOGGED, SCORE
from aptrial.endpoints import endpoint_of
from aptrial.report import vocabulary
from aptrial.report.approach import route_of
from aptrial.report.table import Cell, TextTable, row, words
from aptrial.rules import rule_of
from aptrial.words.numbers import count, counted, stated
from aptrial.words.text import capital, listed, quoted

# A label, the setting in words, and the design keys behind it.
Setting = tuple[str, str, tuple[str, ...]]
_LONGEST_LIST = 20
_CONTROL = {
    "equal": "The same as an average open arm’s",
    "sqrt": "√m times an average one’s, with m experimental arms open",
    "match": "It has the largest weight of the open experimental arms",
}


def design_table(design: Design, assumed: Sequence[str]) -> TextTable:
    def tag(keys: Sequence[str]) -> str:
        hit = any(name == key or name.startswith(f"{key}.") for name in assumed for key in keys)
        return "assumed" if hit else ""

    parts = ([*_outcome(design)], [*_allocation(design), *_conduct(design)], [*_test(design)])
    groups = [
        [row(label, Cell(text, tag=tag(keys))) for label, text, keys in part] for part in parts
    ]
    notes = [f"Assumed, because no design stated them: {', '.join(assumed)}."] if assumed else []
    return TextTable(words("Setting", "Value"), groups, notes)


def _outcome(design: Design) -> Iterator[Setting]:
    endpoint = design.endpoint
    control, *others = map(quoted, design.arms)
    yield "Arms", listed([control + " (the control)" * design.has_control, *others]), ("arms",)
    yield "Planned size", counted(design.planned_size, "patient"), ("planned_size",)
    kind = endpoint_of(design).label
    name = f"{endpoint.name} ({kind})" if endpoint.name else capital(kind)
    yield "Endpoint", name, ("endpoint.type",)
    yield "Direction of benefit", endpoint_of(design).benefit.rstrip("."), ("endpoint.better",)
    if endpoint.levels:
        yield "Levels, from lowest", ", ".join(endpoint.levels), ("endpoint.levels",)
    if endpoint.sd == "unknown":
        yield "SD", "Unknown, and estimated on each arm", ("endpoint.sd",)
    elif endpoint.sd is not None:
        sds = endpoint.sd if isinstance(endpoint.sd, tuple) else (endpoint.sd,)
        yield "Known SD", _by_arm(design, [stated(sd) for sd in sds]), ("endpoint.sd",)
    if rule_of(design).uses_prior:
        priors = [prior.words for prior in design.priors]
        yield "Prior", _by_arm(design, priors), ("endpoint.prior",)


def _allocation(design: Design) -> Iterator[Setting]:
    spec = design.allocation
    rule = capital(rule_of(design).label) + vocabulary.in_each_stratum(design)
    yield "Allocation rule", rule, ("allocation.rule",)
    if not route_of(design).has_blocks:
        yield from _assignment(design) if spec.list_block else ()
        return
    burn_in = counted(spec.burn_in, "patient") if spec.burn_in else "None"
    if spec.burn_in and spec.balanced_burn_in:
        burn_in += ", balanced"
    if spec.burn_in_ratio:
        burn_in += f", in the ratio {':'.join(map(stated, spec.burn_in_ratio))}"
    yield (
        "Burn-in",
        burn_in,
        ("allocation.burn_in", "allocation.burn_in_ratio", "allocation.balanced_burn_in"),
    )
    yield "Adaptive blocks", _blocks(design.block_sizes), ("allocation.block_size",)
    yield from ((label, text, (key,)) for label, text, key in rule_of(design).settings())
    if (share := spec.control_share) is not None:
        fixed = _CONTROL[share] if isinstance(share, str) else f"Fixed at {stated(share)}"
        yield "Share for control", fixed, ("allocation.control_share",)
    if spec.among != "all":
        among = "The open arms" if spec.among == "open" else "The open experimental arms"
        yield "Competing to be best", among, ("allocation.among",)
    if spec.joins:
        joins = (
            f"{quoted(arm)} {'after' if isinstance(when, int) else 'on'} "
            + (counted(when, "patient") if isinstance(when, int) else str(when))
            for arm, when in spec.joins.items()
        )
        yield "Joining late", listed(joins), ("allocation.joins",)
    if spec.mix:
        yield (
            "Mixing",
            f"{stated(spec.mix)} of what the adapting arms share is spread equally",
            ("allocation.mix",),
        )
    if spec.suspend_below:
        suspension = (
            f"An arm sits out a block if its probability is below {stated(spec.suspend_below)}"
        )
        yield "Suspension", suspension, ("allocation.suspend_below",)
    if spec.drop_below is not None:
        dropping = (
            "An experimental arm closes once its probability of being best is below "
            f"{stated(spec.drop_below)}"
        )
        yield "Dropping", dropping, ("allocation.drop_below",)
    if rule_of(design).tunable:
        yield "Tuning", capital(_tuning(spec.tuning)), ("allocation.tuning",)
    clipping = "None"
    if spec.clip:
        whose = "Each arm’s" if spec.control_share is None else "Each experimental arm’s"
        whose = whose if len(design.arms) > 2 else "The experimental arm’s"
        low, high = map(stated, spec.clip)
        clipping = f"{whose} probability is kept between {low} and {high}"
        if spec.tuning != "none":
            clipping += f", {'before' if spec.clip_first else 'after'} tuning"
    if route_of(design).has_clipping:
        yield "Clipping", clipping, ("allocation.clip", "allocation.clip_first")
    yield from _assignment(design)


def _assignment(design: Design) -> Iterator[Setting]:
    spec = design.allocation
    text = capital(vocabulary.ASSIGNMENTS[spec.assignment])
    if spec.list_block and spec.assignment == "independent":
        text += f", in a ratio rounded to {count(spec.list_block)} places"
    elif spec.list_block:
        by = f", by {listed(map(quoted, spec.list_by))}" * bool(spec.list_by)
        text += (
            f" in permuted blocks of {count(spec.list_block)}{by}. The tests assume that "
            "recruiters could not foresee the next place"
        )
    if spec.list_ties != "earlier":
        text += f". Equal remainders go to the {spec.list_ties} arm"
    yield "Assignment", text, ("allocation.assignment", "allocation.list_block")


def _conduct(design: Design) -> Iterator[Setting]:
    spec = design.conduct
    unit = vocabulary.time_unit(design)
    if spec.time_unit is not None:
        yield "Unit of time", capital(unit), ("conduct.time_unit",)
    if spec.delay is not None:
        yield "Delay to outcome", f"{stated(spec.delay)} {unit}", ("conduct.delay",)
    if spec.delay_patients is not None:
        delay = f"Until {counted(spec.delay_patients, 'more patient')} had enrolled"
        yield "Delay to outcome", delay, ("conduct.delay_patients",)
    if spec.delay_blocks is not None:
        yield "Delay to outcome", counted(spec.delay_blocks, "block"), ("conduct.delay_blocks",)
    if spec.update_lag:
        lag = f"{stated(spec.update_lag)} {unit} before each block’s first patient"
        yield "Cut-off for updates", lag, ("conduct.update_lag",)
    if spec.update_cutoffs:
        yield "Cut-off for updates", "Stated for each block", ("conduct.update_cutoffs",)
    if spec.missed_updates:
        yield (
            "Missed updates",
            f"Block {listed(map(count, spec.missed_updates))}",
            ("conduct.missed_updates",),
        )
    if spec.max_follow_up is not None:
        longest = f"{stated(spec.max_follow_up)} {unit}"
        yield "Longest follow-up", longest, ("conduct.max_follow_up",)
    if spec.contact_window:
        window = f"if censored within {stated(spec.contact_window)} {unit} of the cut-off"
        yield "Still followed", window, ("conduct.contact_window",)
    if spec.cutoff is not None:
        cutoff = stated(spec.cutoff) if isinstance(spec.cutoff, int | float) else str(spec.cutoff)
        yield "Data cut-off", cutoff, ("conduct.cutoff",)
    if spec.stopped_on_results is not None:
        how = "On the results" if spec.stopped_on_results else "Without regard to the results"
        yield "Stopping", how, ("conduct.stopped_on_results",)
    if spec.probability_tolerance:
        tolerance = f"{stated(spec.probability_tolerance)}, beyond their rounding"
        yield "Error allowed in logged probabilities", tolerance, ("conduct.probability_tolerance",)


def _test(design: Design) -> Iterator[Setting]:
    spec = design.test
    primary = f"{capital(vocabulary.test_name(spec.primary))} test"
    if (spec.primary, spec.calibration) == (SCORE, LOGGED):
        primary += ", or the e-value where a comparison’s size was not fixed"
    yield "Primary test", primary, ("test.primary",)
    calibration = capital(vocabulary.calibration_name(spec.calibration))
    yield "Calibration", calibration, ("test.calibration",)
    level = f"α = {stated(spec.alpha)}, {vocabulary.SIDES[spec.sides]}"
    yield "Significance level", level, ("test.alpha", "test.sides")
    if spec.margin:
        yield "Margin", f"To show that an arm is {vocabulary.beats(design)}", ("test.margin",)
    if spec.adjust_for:
        yield "Score test adjusted for", listed(map(quoted, spec.adjust_for)), ("test.adjust_for",)
    if not route_of(design).has_blocks:
        return
    yield "First block counted", count(spec.t_min), ("test.t_min",)
    if spec.f is not None and spec.weights is not None:
        weights = spec.weights
        named = _list(weights) if isinstance(weights, tuple) else vocabulary.WEIGHTS[weights]
        text = f"f is {vocabulary.TRANSFORMS[spec.f]}; the weights are {named}"
        yield "Generalised statistic", text, ("test.f", "test.weights")
    if spec.nulls:
        yield "Stated nulls", _list(spec.nulls), ("test.nulls",)


def _by_arm(design: Design, values: Sequence[str]) -> str:
    if len(set(values)) == 1:
        return f"{values[0]} on every arm"
    pairs = zip(values, design.arms, strict=True)
    return "; ".join(f"{value} on {quoted(arm)}" for value, arm in pairs)


def _blocks(sizes: Sequence[int]) -> str:
    if not sizes:
        return "None"
    blocks = counted(len(sizes), "block")
    if len(set(sizes)) == 1:
        return f"{blocks} of {counted(sizes[0], 'patient')}"
    if len(set(sizes[:-1])) == 1:
        full = counted(len(sizes) - 1, "block")
        return f"{full} of {counted(sizes[0], 'patient')}, then one of {count(sizes[-1])}"
    return f"{blocks}, of sizes {_list(sizes)}"


def _tuning(tuning: str | float | tuple[float, ...]) -> str:
    if isinstance(tuning, tuple):
        return f"exponents {_list(tuning)} by block, and the last from then on"
    if isinstance(tuning, str):
        return vocabulary.TUNINGS[tuning]
    return f"fixed exponent {stated(tuning)}"


def _list(values: Sequence[float]) -> str:
    shown = ", ".join(map(stated, values[:_LONGEST_LIST]))
    rest = len(values) - _LONGEST_LIST
    return f"{shown} and {count(rest)} more (see result.json)" if rest > 0 else shown
