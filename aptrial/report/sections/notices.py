"""The warnings that page one shows."""

from aptrial.record import Notice
from aptrial.result.analysis import Result
from aptrial.stored.retired import retired_warnings

# If the design is not the one that was run, nothing else in the report can be trusted.
_GRAVEST = ("design-mismatch", "probability-mismatch", "log-mismatch")
# The answer itself says these.
_IN_THE_ANSWER = ("exploratory", "nominal", "weak-control")


def notices(result: Result) -> list[Notice]:
    retired = retired_warnings(result)
    shown = (x for x in result.warnings if x.code not in _IN_THE_ANSWER and x not in retired)
    return sorted(shown, key=lambda notice: notice.code not in _GRAVEST)
