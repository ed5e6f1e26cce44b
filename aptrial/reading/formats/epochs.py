"""Dates, times and durations, which SAS, SPSS and Stata store as numbers with a display format."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from typing import Any

Meaning = Callable[[float], object]

SAS_EPOCH, SPSS_EPOCH = datetime(1960, 1, 1), datetime(1582, 10, 14)
DAY = 86_400


def since(epoch: datetime, seconds: float) -> Meaning:
    """A converter from a count of units, each so many seconds long, to the nearest millisecond."""
    return lambda count: epoch + timedelta(milliseconds=round(count * seconds * 1000))


def _duration(seconds: float) -> timedelta:
    return timedelta(seconds=seconds)


def _time_of_day(seconds: float) -> object:
    """SAS's TOD shows the clock time of a duration, or of a whole date and time."""
    return since(SAS_EPOCH, 1)(seconds) if seconds > 3_650 * DAY else _duration(seconds)


def _months(size: int) -> Meaning:
    return lambda count: datetime(1960 + int(count) * size // 12, int(count) * size % 12 + 1, 1)


def _stata_week(count: float) -> datetime:
    return datetime(1960 + int(count) // 52, 1, 1) + timedelta(weeks=int(count) % 52)


Formats = dict[str, Meaning]
"""Patterns for the start of a format's name. The first that fits decides."""

SAS: Formats = {
    r"DATETIME|DATEAMPM|MDYAMPM|NLDATM|DT(DATE|MONYY|WKDATX|WEEKV|YEAR|YYQC)|[A-Z]{3}DFDT"
    r"|(E|B|IS|ND)8601(D[NTXZ]|LX)": since(SAS_EPOCH, 1),
    r"TOD\d*\b": _time_of_day,
    r"(TIME|TIMEAMPM|HHMM|HOUR|MMSS|NLTIME|NLTIMAP|(E|B|IS|ND)8601(T[MXZ]|LZ))\d*\b": _duration,
    r"((DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|DATE|DAY|DOWNAME|JULDAY|JULIAN|PDJUL[GI]"
    r"|MONNAME|MONTH|MONYY|YYMON|YEAR|QTRR?|YYQZ|WEEKDAT[EX]|WEEKDAY|(YY)?WEEK[UVW]|WORDDAT[EX]"
    r"|J?NENGO[A-Z]*|MINGUO|HDATE|HEBDATE|JDATE[A-Z]+|NLDATE[A-Z]*|(E|B|IS|ND)8601DA"
    r"|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX))\d*\b": since(SAS_EPOCH, DAY),
}
SPSS: Formats = {
    r"[AEJS]?DATE|YMDHMS|QYR|MOYR|WKYR": since(SPSS_EPOCH, 1),
    r"[DM]?TIME": _duration,
}
STATA: Formats = {
    r"%-?TC": since(SAS_EPOCH, 0.001),
    r"%-?T?D": since(SAS_EPOCH, DAY),
    r"%-?TW": _stata_week,
    r"%-?TM": _months(1),
    r"%-?TQ": _months(3),
    r"%-?TH": _months(6),
}


def meaning_of(display: str | None, formats: Formats) -> Meaning | None:
    name = (display or "").upper()
    return next((meaning for form, meaning in formats.items() if re.match(form, name)), None)


def converted(values: Sequence[Any], meaning: Meaning | None) -> Sequence[Any]:
    """The values as dates or durations. One that can be neither stays a number, to be refused."""
    if meaning is None:
        return values

    def one(value: Any) -> object:
        try:
            return meaning(value) if isinstance(value, int | float) else value
        except (OverflowError, ValueError):
            return value

    return [one(value) for value in values]
