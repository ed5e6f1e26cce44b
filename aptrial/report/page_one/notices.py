"""The warnings that page one shows."""

import re
from collections.abc import Sequence
from itertools import takewhile

from aptrial.design.keys import TABLES
from aptrial.record import Notice
from aptrial.result.analysis import Result
from aptrial.result.warning_codes import Severity, kind_of
from aptrial.stored.retired import retired_warnings

_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z“])")
_SETTING = re.compile(rf"--[a-z]|\b(?:{'|'.join(TABLES)})\.[a-z]|planned_size|\[[a-z]+\]|aptrial ")


def notices(result: Result) -> list[Notice]:
    """The warnings that a report shows, the gravest first."""
    retired = retired_warnings(result)
    shown = (x for x in result.warnings if x not in retired and _severity(x) != Severity.STATUS)
    return sorted(shown, key=_severity)


def in_brief(shown: Sequence[Notice]) -> list[str]:
    """Each warning up to its first mention of a setting, for those who will not run aptrial."""
    opening = (takewhile(_is_plain, _SENTENCE_END.split(each.message)) for each in shown)
    return [text for each in opening if (text := " ".join(each))]


def _is_plain(sentence: str) -> bool:
    return not _SETTING.search(sentence)


def _severity(notice: Notice) -> Severity:
    return kind_of(notice.code).severity
