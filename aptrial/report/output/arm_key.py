"""The key from codes to arms, as a file that a spreadsheet opens rightly."""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path

KEY_FILE = "arm-key.csv"

_MONTHS = "january february march april may june july august september october november december"
_MONTH = "|".join(f"{name}|{name[:3]}" for name in _MONTHS.split())
# What a spreadsheet would run as a formula, or turn into a truth value, a date or another number.
_CONVERTED = re.compile(
    rf"\s*[=+\-@].*|true|false|(?![1-9]\d{{0,9}}\Z|0\Z)(?=.*\d)(?:[\W\de]|{_MONTH}|sept|[ap]m)+",
    re.IGNORECASE | re.DOTALL,
)


def key_path(report_folder: Path) -> Path:
    """Where the key goes: beside the report's folder, so that it is not sent with the report."""
    folder = report_folder.resolve()
    return folder.parent / f"{folder.name}-key" / KEY_FILE


def key_file(key: Mapping[str, str]) -> bytes:
    """The key as CSV.

    An apostrophe keeps a name as text. Without a byte-order mark, Excel would misread UTF-8.
    """
    text = io.StringIO()
    rows = ((code, "'" * bool(_CONVERTED.fullmatch(arm)) + arm) for code, arm in key.items())
    csv.writer(text).writerows([("code", "arm"), *rows])
    return text.getvalue().encode("utf-8-sig")
