"""Arguments that stand for design keys, and the Python functions that a design cannot hold."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from aptrial.analysis.loading.sources import Moment, open_inputs
from aptrial.design import Design
from aptrial.errors import UsageError
from aptrial.inputs import Inputs
from aptrial.reading.design_file import DesignSource, design_path, read_design
from aptrial.reading.files import TrialFiles
from aptrial.rules import RULES
from aptrial.rules.custom import RuleFunction
from aptrial.rules.patient_level import PatientRule

Transform = str | Callable[[Any], Any]
Weights = str | Sequence[float] | Callable[[int], float]


@dataclass(frozen=True)
class Overrides:
    """The arguments of a call that override its design: `settings`, `nulls`, `f`, `w`, `rule`."""

    stated: Mapping[str, object] | None = None
    nulls: Iterable[float] = ()
    f: Transform | None = None
    w: Weights | None = None
    rule: RuleFunction | PatientRule | None = None

    @property
    def f_function(self) -> Callable[[Any], Any] | None:
        return self.f if callable(self.f) else None

    def settings(self, design: DesignSource | None = None) -> dict[str, object]:
        """The keys to override. A function stands as "python", unless `design` gives its kind."""
        if self.rule is not None and not callable(self.rule):
            raise UsageError(
                f'rule takes a function. For a built-in one, pass settings={{"allocation.rule": '
                f"{self.rule!r}}}."
            )
        arguments = {
            "test.nulls": [float(null) for null in self.nulls] or None,
            "test.f": _as_setting(self.f),
            "test.weights": _as_setting(self.w),
            "allocation.rule": None if self._kind_is_stated(design) else _as_setting(self.rule),
        }
        settings = dict(self.stated or {})
        for key, value in arguments.items():
            if value is not None and settings.setdefault(key, value) != value:
                raise UsageError(f"{key} is given twice, with different values. Keep one.")
        return settings

    def _kind_is_stated(self, design: DesignSource | None) -> bool:
        if self.rule is None:
            return False
        stated = RULES.get(read_design(design, self.stated or {}).get("allocation.rule"))
        return stated is not None and stated.needs_function

    def read_inputs(
        self,
        files: TrialFiles,
        design: DesignSource | None,
        control: str | None,
        as_of: Moment | None,
        *,
        blind: bool = False,
    ) -> Inputs:
        """The trial and its design, with these overrides applied and their functions attached."""
        settings = self.settings(design_path(files, design) or design)
        return self.attached(open_inputs(files, design, settings, control, as_of, blind=blind))

    def attached(self, inputs: Inputs) -> Inputs:
        """The inputs, their design now carrying the rule and the weights."""
        design = inputs.design if self.rule is None else inputs.design.with_rule_function(self.rule)
        return replace(inputs, design=self.weighed(design))

    def weighed(self, design: Design) -> Design:
        """The design, with the values of `w` as its weights if `w` is a function."""
        return _with_weights(design, self.w) if callable(self.w) else design


def _as_setting(argument: object) -> object:
    if callable(argument):
        return "python"
    if isinstance(argument, Iterable) and not isinstance(argument, str):
        return [float(number) for number in argument]
    return argument


def _with_weights(design: Design, w: Callable[[int], float]) -> Design:
    """Store the function's values in the design, so that the result says what they were."""
    weights = tuple(float(w(t)) for t in range(1, len(design.block_sizes) + 2))
    if not all(0 <= weight < math.inf for weight in weights) or not any(
        weights[design.test.t_min - 1 :]
    ):
        raise UsageError(
            f"w(t) must be finite and not negative for t = 1 to {len(weights)}, and above zero "
            "for some t from t_min on."
        )
    return design.model_copy(update={"test": design.test.model_copy(update={"weights": weights})})
