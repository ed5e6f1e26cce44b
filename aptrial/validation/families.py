"""What a design's endpoint and rule imply for its other keys."""

from collections.abc import Iterator, Mapping

from aptrial.design.faults import Fault
from aptrial.design.keys import mention, setting, value_of
from aptrial.design.model import AP_STATISTICS, E_VALUE, LOGGED, SCORE, Design
from aptrial.endpoints import ENDPOINTS, Endpoint, endpoint_of
from aptrial.rules import RULES, Allocation, Rule, rule_of
from aptrial.words.messages import quoted, toml
from aptrial.words.text import listed

RULE = ("allocation.rule",)
TYPE = ("endpoint.type",)
MODEL = (*TYPE, "endpoint.sd")


def endpoint_faults(design: Design) -> Iterator[Fault]:
    endpoint, kind = endpoint_of(design), design.endpoint.type
    if not all(isinstance(prior, type(endpoint.plain_prior)) for prior in design.priors):
        model = "an unknown SD" if endpoint.estimates_sd else f"the {kind} endpoint"
        message = f"does not fit {model}. Write it as {toml(endpoint.plain_prior)}."
        yield Fault("endpoint.prior", message, MODEL)
    for key, owner in _keys_of_others(design, ENDPOINTS, kind):
        message = f"is only for {owner} endpoints, and this one is {kind}."
        yield Fault(key, f"{message} Remove it, or change {mention(*TYPE)}.", TYPE)
    yield from endpoint.faults()
    low, high = endpoint.bounds
    if outside := [null for null in design.test.nulls if not low < null < high]:
        at_an_end = ", and at neither end" * any(map(endpoint.admits, outside))
        message = f"{listed(map(toml, outside))} cannot be a null of this endpoint."
        yield Fault("test.nulls", f"{message} Give {endpoint.parameter_range}{at_an_end}.", TYPE)


def rule_faults(design: Design) -> Iterator[Fault]:
    allocation, rule, name = design.allocation, rule_of(design), design.allocation.rule
    for key, owner in _keys_of_others(design, RULES, name):
        yield Fault(key, f"is only for {owner}. Remove it, or change {mention(*RULE)}.", RULE)
    if allocation.tuning != "none" and not rule.tunable:
        yield Fault("allocation.tuning", f"{name} is not tuned. Remove the tuning.", RULE)
    if not rule.bayesian:
        message = f"{name} has no posterior probability of being best. Remove it."
        if allocation.drop_below is not None:
            yield Fault("allocation.drop_below", message, RULE)
        if allocation.among != "all":
            yield Fault("allocation.among", message, RULE)
    if rule.needs_successes and not endpoint_of(design).has_successes:
        message = f"{name} needs a binary endpoint, and this one is {design.endpoint.type}."
        yield Fault("allocation.rule", f"{message} Use {quoted(next(iter(RULES)))}.", MODEL)
    if rule.inference == "model" and not endpoint_of(design).has_model:
        yield Fault(
            "endpoint.type",
            f"{name} cannot adapt on an outcome that is {design.endpoint.type}. State the outcome "
            "that the rule saw, and give this one an [[analysis]]. Or test from the log: set "
            f"{setting(*RULE, LOGGED)}.",
            RULE,
        )
    yield from rule.faults()
    yield from _ending(design, is_replayed=isinstance(rule, Rule))
    if isinstance(rule, Rule):
        yield from _primary_test(design, rule)


def _keys_of_others(
    design: Design, families: Mapping[str, type[Endpoint | Allocation]], chosen: str
) -> Iterator[tuple[str, str]]:
    """Each stated key that belongs to another family, with that family's name."""
    owners = {key: name for name, each in reversed(list(families.items())) for key in each.own_keys}
    for key, name in owners.items():
        if key not in families[chosen].own_keys and value_of(design, key) not in (None, "", {}):
            yield key, name


def _ending(design: Design, *, is_replayed: bool) -> Iterator[Fault]:
    key, on_results = "conduct.stopped_on_results", design.conduct.stopped_on_results
    if on_results is not None and design.monitoring is not None:
        message = "[monitoring] says how the trial ends. Remove it, and to end early pass --final."
        yield Fault(key, message, ("monitoring.looks",))
    elif on_results and is_replayed:
        message = "a rule that is replayed must also replay how the trial stopped. State that in"
        yield Fault(key, f"{message} [monitoring], or set {setting(*RULE, LOGGED)}.", RULE)


def _primary_test(design: Design, rule: Rule) -> Iterator[Fault]:
    primary, endpoint = design.test.primary, endpoint_of(design)
    conventional = endpoint.conventional_test
    margin = design.test.margin if rule.inference == "model" else 0
    concurrent = ["concurrent"] * bool(design.allocation.joins)
    at_margin = ("posterior", endpoint.margin_test, *endpoint.patient_tests, *concurrent)
    by_log = f"To test from the logged probabilities, set {setting('allocation.rule', LOGGED)}."
    if design.test.calibration == LOGGED:
        yield Fault("test.calibration", f"{design.allocation.rule} is replayed. {by_log}", RULE)
    if primary in {SCORE, E_VALUE} - {conventional}:
        yield Fault("test.primary", f"{primary} does not use the stated rule. {by_log}", RULE)
    elif (primary == "best") == design.has_control:
        message = '"best" is the test of a trial with no control, and its only one.'
        remedy = (
            f"Set {setting('monitoring.compare', 'all')}." if design.has_control else "Remove it."
        )
        yield Fault("test.primary", f"{message} {remedy}", ("monitoring.compare",))
    elif margin and design.has_control and primary not in at_margin:
        choices = listed(map(quoted, at_margin if rule.uses_prior else at_margin[1:]), "or")
        yield Fault(
            "test.primary", f"{primary} takes no account of test.margin. Use {choices}.", MODEL
        )
    elif primary == "concurrent":
        if not design.allocation.joins:
            message = f"no arm joins late. Use {quoted(conventional)}, or add allocation.joins."
            yield Fault("test.primary", message, ("allocation.joins",))
    elif primary == "posterior":
        if not rule.uses_prior:
            other = quoted(rule.default_primary(conventional, arms=endpoint.arms, clipped=False))
            message = f"{design.allocation.rule} has no posterior. Choose another test, such as"
            yield Fault("test.primary", f"{message} {other}.", RULE)
    elif primary in AP_STATISTICS:
        if rule.ignores_benefit:
            message = f"{primary} cannot show benefit here. {rule.why_no_sign_of_benefit}."
            remedy = f"Use {quoted(conventional)}."
            yield Fault("test.primary", f"{message} {remedy}", (*RULE, *rule.own_keys))
    elif not margin and primary not in ("best", *(own := (conventional, *endpoint.patient_tests))):
        choices = listed(map(quoted, own), "or")
        message = f"{primary} is not the test of this endpoint. Use {choices}."
        yield Fault("test.primary", message, MODEL)
