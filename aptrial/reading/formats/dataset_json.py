"""Reads CDISC Dataset-JSON: versions 1.0 and 1.1, and the form with a row on each line."""

import json
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import Any

from aptrial.errors import DataError
from aptrial.reading.feedback import Feedback
from aptrial.reading.formats import epochs
from aptrial.reading.formats.variables import Variable, check_shape, reading_as, table_of
from aptrial.reading.table import DataTable
from aptrial.reading.text import decode
from aptrial.words.messages import fold, quoted


def read_dataset_json(
    content: bytes, name: str, encoding: str | None, feedback: Feedback
) -> DataTable:
    text, assumed = decode(content, name, encoding)
    with reading_as("JSON", name):
        document, end = json.JSONDecoder().raw_decode(text := text.lstrip())
        dataset = _dataset(document, name)
        described = dataset.get("columns") or dataset["items"]
        rows = dataset.get("rows") or dataset.get("itemData") or []
        rows += [json.loads(line) for line in text[end:].split("\n") if line.strip()]
        check_shape(len(rows), len(described), name)
        if (declared := fold(str(dataset.get("records") or len(rows)))) != str(len(rows)):
            raise DataError(
                f"{name}: it declares {quoted(declared)} records, and holds {len(rows):,}. "
                "Export it again."
            )
        table = table_of(name, _variables(described, rows), feedback)
    table.encoding_assumed, table.from_sas = assumed, True
    return table


def _dataset(document: Any, name: str) -> dict[str, Any]:
    if isinstance(document, dict):
        if "columns" in document and document.keys() & {"datasetJSONVersion", "itemGroupOID"}:
            return document
        if data := document.get("clinicalData") or document.get("referenceData"):
            first, *others = data["itemGroupData"].values()
            if others:
                raise DataError(f"{name}: it holds several data sets. Export the trial's alone.")
            return dict(first)
    raise DataError(f"{name}: this is JSON, but not CDISC Dataset-JSON. Save the table as CSV.")


def _variables(described: list[dict[str, Any]], rows: list[list[Any]]) -> Iterator[Variable]:
    for column, *values in zip(described, *rows, strict=True):
        if column.get("dataType") == "decimal":
            values = [_decimal(value) for value in values]
        meaning = epochs.meaning_of(column.get("displayFormat"), epochs.SAS)
        yield Variable(column["name"], epochs.converted(values, meaning), column.get("label") or "")


def _decimal(value: object) -> object:
    """Decimals are written as text, so that no digit is lost."""
    with suppress(InvalidOperation):
        return Decimal(value) if isinstance(value, str) else value
    return value
