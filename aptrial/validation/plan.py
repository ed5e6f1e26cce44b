"""What can be wrong with the [[analysis]] tables, and what they take from the design."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain

from pydantic import ValidationError

from aptrial.design import Design
from aptrial.design.analysis import AnalysisSpec, name_of
from aptrial.design.faults import Fault
from aptrial.endpoints import ENDPOINTS, endpoint_for, endpoint_of
from aptrial.words.messages import did_you_mean, fold, quoted, shortened, toml
from aptrial.words.text import listed

_ONLY_FOR = {
    "levels": ("ordinal", "binary"),
    "exposure": ("count",),
    "event": ("time",),
    "censored": ("time",),
    "planned_events": ("time",),
    "time_unit": ("time",),
}
_SHAPES = 'Give "linear", "emax", "quadratic", { emax = ED50 } or { quadratic = PEAK }'
# A ratio itself, such as 0.8 or 1.25, would be above this.
_WIDEST_LOG_MARGIN = 0.6


def key_problems(tables: object) -> Iterator[str]:
    """A sentence for each wrong key in [[analysis]] tables that failed validation."""
    if not isinstance(tables, list) or not all(isinstance(each, dict) for each in tables):
        yield "write each analysis under a line [[analysis]], with two pairs of brackets."
        return
    for number, table in enumerate(tables, 1):
        try:
            AnalysisSpec.model_validate(table)
        except ValidationError as error:
            which = quoted(str(table["name"])) if table.get("name") else f"number {number}"
            by_key = {str(each["loc"][0]): each["msg"] for each in error.errors()}
            yield from (f"in {which}, {_problem(table, *each)}" for each in by_key.items())


def _problem(table: dict[str, object], key: str, complaint: str) -> str:
    if key not in table:
        return f"there is no {key}. Give one."
    if key not in AnalysisSpec.model_fields:
        hint = did_you_mean(key, AnalysisSpec.model_fields)
        hint = hint or f" Use {listed(AnalysisSpec.model_fields, 'or', most=30)}."
        return f"{shortened(key)} is unknown.{hint}"
    remedy = _SHAPES if key == "shapes" else complaint.replace("Input", "It").replace("'", '"')
    return f"{key} = {shortened(toml(table[key]))} is not allowed. {remedy}."


def type_of(design: Design, spec: AnalysisSpec) -> str:
    """The type of the analysis's outcome: as stated, or else that of the rule's own."""
    return spec.type or endpoint_of(design).outcome_type


def takes_the_margin(design: Design, spec: AnalysisSpec) -> bool:
    """Whether test.margin applies to the analysis. It is on the scale of the rule's outcome."""
    is_same = not spec.has_own_outcome and type_of(design, spec) == endpoint_of(design).outcome_type
    return is_same and not spec.doses and spec.role != "safety"


def plan_faults(design: Design) -> Iterator[Fault]:
    plan = design.analysis
    for name, count in Counter(each.name for each in plan).items():
        if count > 1:
            yield Fault("analysis", f"{count} are called {quoted(name)}. Give each its own name.")
    if len(primary := [quoted(x.name) for x in plan if x.role == "primary"]) > 1:
        message = f"{listed(primary)} are each primary, and only one can decide the trial."
        yield Fault("analysis", f"{message} Make the others secondary, under test.multiplicity.")
    outcomes = {fold(x) for each in plan for x in (each.outcome, each.event, each.censored) if x}
    for name in design.baseline_columns:
        if fold(name) in outcomes:
            message = f"{quoted(name)} is an outcome, so treatment may have changed it."
            remedy = "Adjust and form subgroups only by what was known before randomisation."
            yield Fault("analysis", f"{message} {remedy}")
    for spec in plan:
        problems = chain(_outcome(design, spec), _comparison(design, spec), _margin(design, spec))
        for problem in problems:
            yield Fault("analysis", f"in {quoted(spec.name)}, {problem}", ("arms", "endpoint.type"))


def _outcome(design: Design, spec: AnalysisSpec) -> Iterator[str]:
    kind, own = type_of(design, spec), endpoint_of(design).outcome_type
    if spec.has_own_outcome and spec.type is None:
        yield 'the outcome has no type. Give "binary", "normal", "ordinal", "count" or "time".'
        return
    if spec.has_own_outcome and spec.better is None:
        yield 'the direction is not stated. Set better to "higher" or "lower", of the value.'
    for key, kinds in _ONLY_FOR.items():
        if getattr(spec, key) and kind not in kinds:
            yield f"{key} is for the type {listed(kinds, 'or')}, and this is {kind}. Remove it."
    if not spec.has_own_outcome:
        stated = [key for key in (*_ONLY_FOR, "delay") if getattr(spec, key)]
        if stated or (kind != own and {kind, own} != {"normal", "ordinal"}):
            yield f"{listed(stated or ['type'])} needs the outcome's column. Name it as outcome."
    elif kind == "time" and not (spec.event or spec.censored or spec.paramcd):
        yield "nothing says which times are censored. Name the flag, as event or as censored."
    if spec.event and spec.censored:
        yield "event and censored both name the flag. Keep one."
    if len(set(map(fold, spec.levels))) < len(spec.levels) or len(spec.levels) == 1:
        yield "levels must list two or more labels, each once."
    elif kind == "binary" and len(spec.levels) > 2:
        yield "a binary outcome has two levels. List the label for 0, and then that for 1."
    spends = spec.role == "primary" and design.monitoring and design.monitoring.spending
    if spends and spec.has_own_outcome and kind == "time" and not spec.planned_events:
        yield "alpha is spent by its events. Give planned_events, those expected at the end."
    elif spec.planned_events and not spends:
        yield "planned_events is only for a primary analysis under a spending plan. Remove it."
    if not all(spec.rows.values()):
        yield "rows has an empty list. Give the values to keep."


def _comparison(design: Design, spec: AnalysisSpec) -> Iterator[str]:
    grouped, sets = list(chain(*spec.groups.values())), list(chain(*spec.within))
    for key, arms in (("groups", grouped), ("within", sets), ("doses", list(spec.doses))):
        yield from _arms(design, key, arms)
    if spec.groups and spec.doses:
        yield "groups and doses are two comparisons. Give each an analysis of its own."
    if spec.groups and (len(spec.groups) < 2 or not all(spec.groups.values())):
        yield "groups needs two or more, each with an arm. The first is the control."
    if spec.within and not spec.groups:
        yield "within needs groups. Add them."
    elif spec.within and set(map(fold, sets)) != set(map(fold, grouped)):
        yield "within must list the same arms as groups."
    elif spec.within:
        for alike in spec.within:
            if not all({*map(fold, alike)} & {*map(fold, x)} for x in spec.groups.values()):
                yield f"the set {toml(alike)} lacks a group. Each needs an arm of every group."
    if spec.doses and len(set(spec.doses.values())) < 2:
        yield "doses needs two or more that differ."
    if spec.shapes and not spec.doses:
        yield "shapes needs doses. Add them."
    if len(set(map(name_of, spec.shapes))) < len(spec.shapes):
        yield "a shape is there more than once. Keep one."


def _arms(design: Design, key: str, arms: Iterable[str]) -> Iterator[str]:
    known, seen = set(map(fold, design.arms)), set()
    for arm in arms:
        if fold(arm) not in known:
            hint = did_you_mean(arm, design.arms) or " Use the names in arms."
            yield f"{key} names {quoted(arm)}, which is not an arm.{hint}"
        elif fold(arm) in seen:
            yield f"{key} names {quoted(arm)} more than once. Keep one."
        seen.add(fold(arm))


def _margin(design: Design, spec: AnalysisSpec) -> Iterator[str]:
    endpoint = ENDPOINTS[endpoint_for(type_of(design, spec))]
    if spec.margin is None:
        if design.test.margin and spec.role == "primary" and not takes_the_margin(design, spec):
            yield "test.margin is of another outcome or scale. Give this one its margin, or 0."
    elif spec.margin and spec.doses:
        yield "a trend has no margin. Remove it, or compare the doses as arms."
    elif endpoint.recorded_as == "flag" and abs(spec.margin) >= 1:
        yield f"a margin of {spec.margin:g} is no risk difference. Give a fraction, such as -0.1."
    elif endpoint.contrast.is_ratio and spec.margin > _WIDEST_LOG_MARGIN:
        yield (
            f"a margin of {spec.margin:g} looks like a ratio. Give its logarithm, below 0 for "
            "non-inferiority: for 1.25 or 0.8, that is -0.223."
        )
