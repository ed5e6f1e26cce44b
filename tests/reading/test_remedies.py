"""Each flag that a message offers, typed as it stands, does away with that message."""

import re
import shlex

import pytest
from click.testing import CliRunner

from aptrial.cli import main
from tests.reading.test_workbooks import ROWS, written

FLAG = re.compile(r"\((--[a-z-]+ (?:'[^']*'|\"[^\"]*\"|[^\s)'\"])+)\)")


def text(header, *rows):
    return "\n".join([header, *(f"{('control', 'new')[i % 2]},{x}" for i, x in enumerate(rows))])


def second_sheet(title):
    def edit(_, book):
        sheet = book.add_worksheet(title)
        for i, row in enumerate(ROWS):
            sheet.write_row(i, 0, [*row, i or "patient"])

    return written(edit)


LONG = "arm,outcome,ptid,{}\ncontrol,0,1,{a}\ncontrol,1,1,{b}\nnew,0,2,{a}\nnew,1,2,{b}"
TABLES = {
    "same patient": text("arm,outcome,id", "0,1", "1,1"),
    "visits by number": LONG.format("visit no.", a=1, b=2),
    "visits with a quote": LONG.format("visit", a="first", b="week's end (late)"),
    "REDCap's arms": text(
        "arm,outcome,record_id,redcap_event_name",
        *("0,1,a_arm_1", "0,2,a_arm_2", "1,1,b_arm_1", "1,2,b_arm_2"),
    ),
    "a name with spaces": text("arm,the outcome (day 28)", 0, 1),
    "a lookalike": text("arm,outcome,wave", "0,1", "1,2"),
    "two labels": text("arm,outcome", "alive", "not alive", "alive"),
    "status": text("arm,time,status", "5,1", "6,1"),
    "counts": text("arm,outcome,n", "0,7", "0,9", "1,4", "1,12"),
    "newest first": text("arm,outcome,logged at", *(f"1,2025-01-{20 - i}" for i in range(9))),
    "screen failures": text("TRT01P,outcome,ITTFL", "0,Y", "1,Y") + "\nScreen Failure,,N",
    "observed alone": text("arm,outcome,observed", "0,3", "1,4"),
    "date order": text("arm,outcome,enrolled", "0,01/02/2025", "1,03/04/2025"),
    "digits": text("arm,outcome,enrolled", "0,22010", "1,22015"),
    "decimal mark": text("arm,outcome", '"1,234"', 5, 7),
    "missing code": text("arm,outcome", 3, 4, 5, 6, 4.5, -99),
    "received": text("TRTA,outcome", 0, 1),
    "parameter": text("TRTP,AVAL,CNSR,PARAMCD", "4,0,1.10", "5,0,1.10", "4,0,B", "5,0,B"),
    "mixed units": text("TRTP,AVAL,CNSR,AVALU", "4,0,days", "5,0,weeks"),
    "one log, three arms": "arm,outcome,probability\ncontrol,0,0.333\nb,1,0.333\nc,1,0.333",
    "a sheet named as a date": second_sheet("2025-01-31"),
    "a sheet named as a number": second_sheet("1.10"),
}


@pytest.mark.parametrize("case", TABLES)
def test_every_flag_offered_works_as_typed(tmp_path, case):
    content, path = TABLES[case], tmp_path / "trial.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    first = CliRunner().invoke(main, ["check", str(path)])
    lines = [line for line in first.stderr.splitlines() if "direction-assumed" not in line]
    offers = [(line, flag) for line in lines for flag in FLAG.findall(line)]
    assert offers, first.output
    for message, flag in offers:
        again = CliRunner().invoke(main, ["check", str(path), *shlex.split(flag)])
        assert again.exit_code == 0, (flag, again.output)
        assert message not in again.stderr
