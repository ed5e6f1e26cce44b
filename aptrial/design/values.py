"""The kinds of value that design keys take."""

from contextlib import suppress
from datetime import date, datetime
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from aptrial.limits import MAX_LOGGED_PATIENTS, MAX_PATIENTS
from aptrial.words.messages import toml

Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Probability = Annotated[Number, Field(ge=0, le=1)]
Share = Annotated[Number, Field(gt=0, lt=1)]
Count = Annotated[int, Field(strict=True, ge=0, le=MAX_PATIENTS)]
Size = Annotated[int, Field(strict=True, ge=1, le=MAX_PATIENTS)]
TrialSize = Annotated[int, Field(strict=True, ge=1, le=MAX_LOGGED_PATIENTS)]
Flag = Annotated[bool, Field(strict=True)]
Power = Annotated[Number, Field(ge=-100, le=100)]
TimeUnit = Literal["seconds", "minutes", "hours", "days", "weeks", "months", "years"]


def _not_a_number(value: object) -> object:
    """Pydantic would read a number as seconds since 1970."""
    if isinstance(value, int | float):
        raise ValueError("not a date")
    return value


Day = Annotated[date, BeforeValidator(_not_a_number)]


def _as_written(value: object) -> object:
    """Keeps a date apart from its midnight, which pydantic would not."""
    if not isinstance(value, str):
        return value
    with suppress(ValueError):
        return date.fromisoformat(value)
    return datetime.fromisoformat(value)


Moment = Annotated[Number | date | datetime, BeforeValidator(_as_written)]
"""A time on the scale of the table's times of enrolment."""


def _as_names(value: object) -> object:
    """One name stands for a list of one, and a number or a flag for its spelling."""
    items = value if isinstance(value, list | tuple) else [value]
    return [toml(each) if isinstance(each, int | float) else each for each in items]


Names = Annotated[tuple[str, ...], BeforeValidator(_as_names)]
