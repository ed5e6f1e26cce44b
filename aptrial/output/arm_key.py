"""The key from codes to arms, as a file."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path

from aptrial.output.files import write_files
from aptrial.output.folders import KEY_FILE, check_closed_folder


def key_folder(report_folder: Path) -> Path:
    """Beside the report's folder, so that sending the report does not send the key."""
    folder = report_folder.resolve()
    return folder.parent / f"{folder.name}-key"


def write_key(key: Mapping[str, str], folder: Path) -> Path:
    check_closed_folder(folder)
    text = io.StringIO()
    # A spreadsheet would run a name that begins like a formula.
    rows = ((code, "'" * arm.startswith(tuple("=+-@")) + arm) for code, arm in key.items())
    csv.writer(text, lineterminator="\n").writerows([("code", "arm"), *rows])
    (path,) = write_files(folder, {KEY_FILE: text.getvalue().encode()}, ())
    return path
