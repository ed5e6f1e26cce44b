"""A sheet is read as it looks, or refused with the cause."""

import io
from datetime import timedelta

import pandas as pd
import pytest
import xlsxwriter
import xlwt

from aptrial.reading import load_inputs

ROWS = [["arm", "outcome"], ["control", 0], ["treatment", 1], ["control", 1], ["treatment", 1]]


def written(edit, rows=ROWS):
    """As XlsxWriter saves it, which cannot calculate."""
    with xlsxwriter.Workbook(saved := io.BytesIO()) as book:
        sheet = book.add_worksheet("Data")
        for i, row in enumerate(rows):
            sheet.write_row(i, 0, row)
        edit(sheet, book)
    return saved.getvalue()


def old_format(edit):
    book, saved = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data", cell_overwrite_ok=True)
    for i, row in enumerate(ROWS):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    edit(sheet)
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize("placeholder", [0, ""])
def test_formulas_never_calculated_are_refused_only_where_used(load, refusal, placeholder):
    def formula(cell):
        return written(lambda sheet, _: sheet.write_formula(cell, "=1+0", None, placeholder))

    assert 'row 3, column "outcome": formulas that were never' in refusal(formula("B3"))
    assert len(load(formula("C3")).trial) == 4


def test_formulas_with_results_are_read(load):
    def edit(sheet, _):
        sheet.write_formula("B2", "=1+0", None, 1)
        sheet.write_formula("B3", "=1-1", None, 0)

    assert load(written(edit)).trial.outcome.tolist() == [1, 0, 1, 1]


def test_errors_and_empty_formulas_in_the_old_format(load, refusal, notices):
    error = old_format(lambda sheet: sheet.row(2).set_cell_error(1, "#DIV/0!"))
    assert "#DIV/0!" in refusal(error)
    empty = old_format(lambda sheet: sheet.write(2, 1, xlwt.Formula("1+0")))
    assert "row 3" in notices(load(empty))["formulas-doubtful"]


def test_a_hidden_sheet_is_read_only_if_named(load):
    def edit(_, book):
        old = book.add_worksheet("Old")
        for i, row in enumerate(ROWS[:3]):
            old.write_row(i, 0, [*row, i or "patient"])
        old.hide()

    inputs = load(written(edit))
    assert len(inputs.trial) == 4
    assert inputs.source.decisions == ('The sheet "Data" was read, and not "Old" (hidden).',)
    assert len(load(written(edit), file__sheet="Old").trial) == 2


def test_hidden_rows_count_and_are_pointed_out(load, notices):
    new = written(lambda sheet, _: sheet.set_row(2, options={"hidden": True}))
    old = old_format(lambda sheet: setattr(sheet.row(2), "hidden", True))
    for inputs in map(load, (new, old)):
        assert len(inputs.trial) == 4
        assert "1 hidden row (row 3)" in notices(inputs)["rows-hidden"]


def test_merged_cells_share_their_value(load):
    new = written(lambda sheet, _: sheet.merge_range("B3:B4", 0))
    old = old_format(lambda sheet: sheet.write_merge(2, 3, 1, 1, 0))
    for content in (new, old):
        assert load(content).trial.outcome.tolist() == [0, 0, 0, 1]


def test_a_header_of_two_rows_under_a_merged_title(load, refusal):
    def edit(sheet, _):
        sheet.merge_range("A1:E1", "A simulated trial")
        sheet.merge_range("A2:A3", "Arm")
        sheet.merge_range("B2:C2", "Day 28")
        sheet.merge_range("D2:E2", "Day 90")

    body = [[arm, 5, outcome, 6, 1 - outcome] for arm, outcome in ROWS[1:]]
    content = written(edit, [[], [], ["", "Score", "Outcome", "Score", "Outcome"], *body])
    assert '"Day 28 Outcome"' in refusal(content)
    assert load(content, columns__outcome="Day 90 Outcome").trial.outcome.tolist() == [1, 0, 0, 0]


def test_durations_are_converted_from_every_source(load):
    spans = [timedelta(seconds=90), timedelta(hours=30), timedelta(minutes=2), timedelta(days=2)]
    frame = pd.DataFrame({"arm": [row[0] for row in ROWS[1:]], "time": spans})

    def edit(sheet, book):
        sheet.write("B1", "time")
        sheet.write_column("B2", spans, book.add_format({"num_format": "[h]:mm:ss"}))

    settings = {"conduct.time_unit": "minutes"}
    for inputs in (
        load_inputs(frame, settings=settings),
        load(frame.to_csv(), **settings),
        load(written(edit), **settings),
    ):
        assert inputs.trial.outcome.tolist() == [1.5, 1800, 2, 2880]
    assert "conduct.time_unit" in load_inputs(frame).assumed
