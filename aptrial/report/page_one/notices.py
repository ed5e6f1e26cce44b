"""The warnings that page one shows."""

from aptrial.record import Notice
from aptrial.result.analysis import Result
from aptrial.result.warning_codes import Severity, kind_of
from aptrial.stored.retired import retired_warnings


def notices(result: Result) -> list[Notice]:
    retired = retired_warnings(result)
    shown = (x for x in result.warnings if x not in retired and _severity(x) != Severity.STATUS)
    return sorted(shown, key=_severity)


def _severity(notice: Notice) -> Severity:
    return kind_of(notice.code).severity
