"""The designs of one simulation: loaded, named, and checked to be comparable."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from aptrial.analysis.loading.sources import DesignSource
from aptrial.api.overrides import Overrides
from aptrial.design import Design
from aptrial.design.keys import value_of
from aptrial.errors import DesignError, UsageError
from aptrial.reading import load_design
from aptrial.reading.design_file import read_design
from aptrial.record import Notice
from aptrial.result.simulation import SimulationResult
from aptrial.rules import RULES
from aptrial.words.messages import toml

_KEY_OF_FUNCTION = {"f": "test.f", "w": "test.weights", "rule": "allocation.rule"}


@dataclass(frozen=True)
class NamedDesign:
    """One design of a simulation, with its name and the functions that it uses."""

    name: str | None
    """None if it is the only one."""
    design: Design
    assumed: tuple[str, ...]
    notices: Sequence[Notice]
    f: Callable[..., object] | None
    weigh: Callable[[Design], Design] | None

    def fields(self, result: SimulationResult) -> dict[str, Any]:
        """The fields of its result, with its name and the warnings about its file."""
        return dict(result, name=self.name, warnings=(*self.notices, *result.warnings))

    def labelled(self, message: str) -> str:
        return f"{self.name}: {message}" if self.name else message


def named_designs(sources: Sequence[DesignSource], overrides: Overrides) -> list[NamedDesign]:
    """Load each design, with the overrides.

    Among several designs, a function is only for those that ask for it with "python".
    """
    if not sources or any(source is None for source in sources):
        raise UsageError("A simulation needs a design. Give a design file or a mapping.")
    if len(sources) == 1:
        return [_named(None, sources[0], overrides)]
    functions = {name for name in _KEY_OF_FUNCTION if callable(getattr(overrides, name))}
    plain, designs, unused = _without(overrides, functions), [], set(functions)
    for name, source in zip(_names(sources), sources, strict=True):
        stated = _named(name, source, plain).design
        idle = {x for x in functions if value_of(stated, _KEY_OF_FUNCTION[x]) != "python"}
        designs.append(_named(name, source, _without(overrides, idle)))
        unused &= idle
    if unused:
        raise UsageError(
            f'No design uses the function {name}. Set {_KEY_OF_FUNCTION[name]} = "python" in '
            "those that should."
            for name in sorted(unused)
        )
    return designs


def comparability_problems(designs: Sequence[NamedDesign]) -> Iterator[str]:
    """A message for each key that would make a truth mean different things in two designs."""
    first = designs[0]
    for each in designs[1:]:
        for key in ("arms", "endpoint.type", "endpoint.better"):
            if (value := value_of(each.design, key)) != (wanted := value_of(first.design, key)):
                yield each.labelled(
                    f"{key} is {toml(value)}, and {first.name} has {toml(wanted)}. Designs are "
                    "compared under the same truths, so make it the same."
                )


def _named(name: str | None, source: DesignSource, overrides: Overrides) -> NamedDesign:
    assert source is not None
    settings = overrides.settings(source)
    rule = RULES.get(read_design(source, settings).get("allocation.rule"))
    if rule and rule.why_not_simulated:
        raise DesignError(rule.why_not_simulated)
    design, assumed = load_design(source, settings=settings)
    weigh = overrides.weighed if callable(overrides.w) else None
    design = design.with_rule_function(overrides.rule)
    notices = read_design(source, {}).notices
    return NamedDesign(name, design, assumed, notices, overrides.f_function, weigh)


def _without(overrides: Overrides, functions: set[str]) -> Overrides:
    return replace(overrides, **dict.fromkeys(functions))  # type: ignore[arg-type]


def _names(sources: Sequence[DesignSource]) -> list[str]:
    """Each file's name or each design's title; numbered, where that does not tell them apart."""
    names = []
    for source in sources:
        if isinstance(source, str | PathLike):
            names.append(Path(source).stem)
        else:
            names.append(str(dict(source or {}).get("title") or "design"))
    return [
        name if names.count(name) == 1 else f"{name} {number}"
        for number, name in enumerate(names, start=1)
    ]
