"""`aptrial.load_result`."""

import json
from os import PathLike
from pathlib import Path

from pydantic import ValidationError

from aptrial.api.analysis import Analysis
from aptrial.api.open_report import OpenReport
from aptrial.api.simulate import Simulation
from aptrial.design.keys import value_of
from aptrial.errors import DataError
from aptrial.validation.choices import choices

_FORMAT = 1
KINDS: dict[str, type[Analysis | OpenReport | Simulation]] = {
    "analysis": Analysis,
    "pooled": OpenReport,
    "simulation": Simulation,
}


def load_result(path: str | PathLike[str]) -> Analysis | OpenReport | Simulation:
    """Open a stored result.json, of whichever kind."""
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
        stored = json.loads(text)
    except OSError as error:
        raise DataError(f"{path}: {error.strerror}. Give the path of a result.json.") from error
    except ValueError as error:
        raise DataError(f"{path} is not JSON ({error}). Give a result.json.") from error
    if not isinstance(stored, dict) or "format" not in stored:
        raise DataError(
            f"{path} has no format key, so aptrial did not write it. Give a result.json."
        )
    if stored["format"] != _FORMAT:
        raise DataError(
            f"{path} has format {stored['format']!r}, and this aptrial reads format {_FORMAT}. "
            "Upgrade aptrial."
        )
    if not isinstance(kind := stored.get("kind"), str) or kind not in KINDS:
        raise DataError(f"{path} is of the unknown kind {kind!r}. Upgrade aptrial.")
    try:
        result = KINDS[kind].model_validate_json(text)
    except ValidationError as error:
        raise DataError(
            f"{path}: {'.'.join(map(str, problem['loc']))}: {problem['msg']}. The file was edited, "
            "or written by a later aptrial."
            for problem in error.errors()[:10]
        ) from error
    for key in ("endpoint.type", "allocation.rule", "test.primary"):
        if (name := value_of(result.design, key)) not in choices(key):
            raise DataError(
                f"{path}: design.{key} is {name!r}. The file was edited, or written by a later "
                "aptrial."
            )
    return result


def load_analysis(path: str | PathLike[str], needed_by: str) -> Analysis:
    """`load_result`, refusing any result but an analysis. The refusal names `needed_by`."""
    result = load_result(path)
    if not isinstance(result, Analysis):
        what = "an open report" if isinstance(result, OpenReport) else "a simulation"
        raise DataError(
            f"{path} is the result of {what}, and {needed_by} needs that of an analysis with the "
            "arms. Give the closed result.json."
        )
    return result
