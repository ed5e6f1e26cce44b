import codecs
import csv
import io

import pytest

from aptrial.report.output.arm_key import key_file


def cell_of(arm):
    content = key_file({"Group A": arm})
    assert content.startswith(codecs.BOM_UTF8)
    header, (code, cell) = csv.reader(io.StringIO(content.decode("utf-8-sig"), newline=""))
    assert (header, code) == (["code", "arm"], "Group A")
    return cell


@pytest.mark.parametrize(
    "arm", ["placebo", "治療群", "טיפול", 'a, "b"', "0", "12", "10 mg", "FX-12", "decitabine 20"]
)
def test_a_name_is_written_as_it_is(arm):
    assert cell_of(arm) == arm


@pytest.mark.parametrize(
    "arm", ["=1+1", " @a", "-ve", "007", "1-2", "3/4", "1e5", "0.50", "5%", "TRUE", "SEPT2", "8 am"]
)
def test_a_name_that_a_spreadsheet_would_change_is_kept_as_text(arm):
    assert cell_of(arm) == f"'{arm}"
