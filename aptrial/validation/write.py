"""Writes a design as a commented file for the user to check and edit."""

import textwrap
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from aptrial.design import keys
from aptrial.design.model import Design
from aptrial.endpoints import ENDPOINTS, endpoint_of
from aptrial.rules import RULES, Rule, rule_of
from aptrial.words.messages import quoted, spelled_out, toml
from aptrial.words.text import listed

WIDTH = 96
MARK = "# ASSUMED: confirm or correct"
NEEDED = "# NEEDED"

ALWAYS_WRITTEN = {
    "allocation.rule",
    "allocation.block_size",
    "allocation.tuning",
    "test.calibration",
    "test.alpha",
    "test.sides",
    "test.t_min",
}
"""Written even at their defaults, because a reader of the design should see them."""

EXPLANATIONS = {
    "title": "The heading of reports.",
    "planned_size": "Patients planned in all. More than the table holds means a running trial.",
    "endpoint.prior": "The prior that the allocation used. A list gives one for each arm.",
    "allocation.burn_in": "Patients allocated before adaptation began.",
    "allocation.block_size": "Patients between updates of the probabilities, or a list of sizes.",
    "allocation.tuning": "none, linear, thall-wathen, an exponent such as 0.5, or a list by block.",
    "allocation.balanced_burn_in": "true if the burn-in gave each arm a fixed number of places.",
    "allocation.clip_first": "true if probabilities were clipped before they were tuned.",
    "allocation.assignment": "independent; quota, where a block's counts follow its probabilities; "
    "or permuted-blocks, dealt from lists.",
    "allocation.urn": "Balls for each arm at the start, and added after a success or a failure.",
    "test.primary": "The test that decides: last-block, timedirect, original, generalised, "
    "posterior, or the endpoint's own (fisher, likelihood-ratio, log-rank, z or t); from a log "
    "alone, score or e-value. Choose it before seeing the results.",
    "test.calibration": "pooled, permutation or rerandomization; for a binary two-arm trial "
    "also exact-pooled, exact-conditional, exact-berger-boos or exact-worst-case.",
    "test.alpha": "The significance level.",
    "test.sides": "1 tests for benefit alone, 2 for a difference either way.",
    "test.t_min": "The first adaptive block that the statistics count.",
    "conduct.time_unit": "The unit of times and delays: seconds, minutes, hours, days, weeks, "
    "months or years.",
    "conduct.delay": "Time from enrolment until the outcome is known, if no column gives it.",
    "columns.arm": 'The table\'s own name for a column, where it differs. "" means "none".',
    "values.arm": "The arm that each of the table's own labels stands for.",
    "values.outcome": "The number that each of the table's own labels stands for.",
    "values.event": "For each label of the flag: 1 for an event, 0 for a censored time.",
    "file.date_order": "How to read 01/02/2025: day-first or month-first.",
}


class Need(NamedTuple):
    """A key that the user must give, as the data do not settle it."""

    explanation: str
    example: object


def design_text(
    design: Design,
    assumed: Collection[str] = (),
    heading: str = "",
    needed: Mapping[str, Need] = {},
    unsettled: Collection[str] = (),
) -> str:
    """TOML that loads back to `design`, with each assumed key marked for confirmation.

    `design` has only stand-ins for keys that are `needed` or `unsettled`. They are not written.
    """
    lines = [line for part in heading.splitlines() for line in _comment(part) or ["#"]]
    if assumed:
        lines += _comment(
            "Nobody stated the keys marked ASSUMED. The p-values hold only for the design that "
            "was really run, so check each against the protocol."
        )
    if needed:
        lines += _comment("Complete each line marked NEEDED, and remove the # before it.")
    examples = _examples(design)

    def entry(key: str) -> Iterator[str]:
        if key in needed:
            yield from _comment(needed[key].explanation)
            yield f"# {key.rpartition('.')[2]} = {toml(needed[key].example)}  {NEEDED}"
        elif key not in unsettled:
            yield from _entry(design, key, assumed, examples)

    for table in ("", *keys.TABLES):
        members = [key for key in keys.FIELDS if key.rpartition(".")[0] == table]
        body = [line for key in members for line in entry(key)]
        if body:
            lines += ["", *([f"[{table}]"] if table else []), *body]
    return "\n".join(lines).lstrip("\n") + "\n"


def _entry(
    design: Design, key: str, assumed: Collection[str], examples: dict[str, object]
) -> Iterator[str]:
    name, value = key.rpartition(".")[2], keys.value_of(design, key)
    if key in assumed or _worth_writing(design, key):
        yield from _comment(_explanation(design, key))
        yield from _assignment(name, value, f"  {MARK}" if key in assumed else "")
    elif key in examples:
        yield from _comment(_explanation(design, key))
        yield f"# {name} = {toml(examples[key])}"


def _worth_writing(design: Design, key: str) -> bool:
    value = keys.value_of(design, key)
    rule = rule_of(design)
    if key == "allocation.tuning" and not rule.tunable:
        return False
    if key in rule.implied and value == rule.implied[key]:
        return False
    if key == "endpoint.prior" and not rule.uses_prior:
        return False
    return key in ALWAYS_WRITTEN or value not in (None, keys.FIELDS[key].default)


def _assignment(name: str, value: object, mark: str) -> list[str]:
    text = toml(value)
    numbers = isinstance(value, tuple) and all(isinstance(x, int | float) for x in value)
    if numbers and len(text) > WIDTH - 20:
        rows = textwrap.wrap(text[1:-1], WIDTH - 4, break_on_hyphens=False)
        return [f"{name} = [{mark}", *(f"    {row}" for row in rows), "]"]
    return [f"{name} = {text}{mark}"]


def _explanation(design: Design, key: str) -> str:
    if key == "arms":
        control, *others = map(quoted, design.arms)
        return f"Control comes first: {control} is the control, compared with {listed(others)}."
    if key in ("endpoint.type", "allocation.rule"):
        families = ENDPOINTS if key == "endpoint.type" else RULES
        return "One of: " + "; ".join(f'"{name}", {each.label}' for name, each in families.items())
    if key == "endpoint.better":
        other = "lower" if design.endpoint.better == "higher" else "higher"
        meaning = endpoint_of(design).for_the_patient
        return f'This says that {meaning}. Write "{other}" for the opposite.'
    table, _, name = key.rpartition(".")
    described = keys.TABLES.get(table, Design).key_descriptions().get(name, "")
    return EXPLANATIONS.get(key) or described.replace("`", "")


def _examples(design: Design) -> dict[str, object]:
    """The main optional keys that apply to this design."""
    rule, floor = rule_of(design), round(0.2 / len(design.arms), 2)
    examples: dict[str, object] = {
        "title": "Name of the trial",
        "endpoint.name": "Name of the outcome",
        "allocation.clip": [floor, 0.9],
        "conduct.time_unit": "days",
        "conduct.delay": 30,
        "conduct.delay_patients": 5,
        "conduct.update_lag": 3,
        "columns.arm": "TRTP",
        "file.date_order": "day-first",
    }
    if rule.bayesian:
        examples["allocation.drop_below"] = 0.01
    if len(design.arms) > 2:
        examples["allocation.control_share"] = round(1 / len(design.arms), 2)
        examples["allocation.joins"] = {design.arms[-1]: design.planned_size // 2}
        examples["allocation.suspend_below"] = 0.05
        if rule.bayesian:
            examples["allocation.among"] = "open"
    examples["allocation.mix"] = 0.1
    examples["allocation.burn_in_ratio"] = [2] + [1] * (len(design.arms) - 1)
    if set(design.block_sizes) - {1}:
        examples["allocation.assignment"] = "quota"
    examples |= endpoint_of(design).examples | rule.examples
    of_a_replay = "allocation.", "test.nulls", "conduct.delay", "conduct.update"
    return {
        k: x for k, x in examples.items() if isinstance(rule, Rule) or not k.startswith(of_a_replay)
    }


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(spelled_out(text), WIDTH - 2)]
