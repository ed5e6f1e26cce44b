"""Saves a table in each format, as that format's own programs would store it."""

import csv
import gzip
import io
import json
import zipfile
from dataclasses import dataclass
from datetime import date

import pandas as pd
import pyreadstat
import xlsxwriter
import xlwt


@dataclass
class Labelled:
    """Text that a statistical package would keep as codes with labels."""

    texts: list
    codes: dict

    def __iter__(self):
        return iter(self.texts)


def rows_of(columns):
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def text(path, columns):
    buffer = io.StringIO()
    csv.writer(buffer).writerows(rows_of(columns))
    path.write_bytes(buffer.getvalue().encode())


def gzipped(path, columns):
    text(path, columns)
    path.write_bytes(gzip.compress(path.read_bytes()))


def xlsx(path, columns):
    with xlsxwriter.Workbook(path, {"default_date_format": "d mmm yy"}) as book:
        sheet = book.add_worksheet()
        for i, row in enumerate(rows_of(columns)):
            sheet.write_row(i, 0, row)


def strict_xlsx(path, columns):
    xlsx(path, columns)
    namespaces = {
        b"schemas.openxmlformats.org/spreadsheetml/2006/": b"purl.oclc.org/ooxml/spreadsheetml/",
        b"schemas.openxmlformats.org/officeDocument/2006/": b"purl.oclc.org/ooxml/officeDocument/",
    }
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            part = old.read(name)
            for usual, strict in namespaces.items():
                part = part.replace(usual, strict)
            new.writestr(name, part)


def xls(path, columns):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    sheet = book.add_sheet("Trial")
    for i, row in enumerate(rows_of(columns)):
        for j, value in enumerate(row):
            sheet.write(i, j, value, *[dated] * isinstance(value, date))
    book.save(str(path))


def frame(columns):
    return pd.DataFrame({name: list(values) for name, values in columns.items()})


def _coded(columns):
    labelled = {name: each for name, each in columns.items() if isinstance(each, Labelled)}
    codes = {name: [each.codes.get(x) for x in each] for name, each in labelled.items()}
    labels = {name: {code: x for x, code in each.codes.items()} for name, each in labelled.items()}
    return frame(columns | codes), labels


def stata(path, columns):
    table, labels = _coded(columns)
    pyreadstat.write_dta(table, str(path), variable_value_labels=labels)


def spss(path, columns):
    """Each empty number is stored as -99, which is declared missing."""
    table, labels = _coded(columns)
    gaps = [name for name in table.select_dtypes("number") if table[name].isna().any()]
    pyreadstat.write_sav(
        table.fillna(dict.fromkeys(gaps, -99)),
        str(path),
        variable_value_labels=labels,
        missing_ranges={name: [-99] for name in gaps},
        compress=True,
    )


def transport(path, columns):
    pyreadstat.write_xport(frame(columns), str(path), file_format_version=8)


def parquet(path, columns):
    table = frame(columns)
    labelled = [name for name, each in columns.items() if isinstance(each, Labelled)]
    table.astype(dict.fromkeys(labelled, "category")).to_parquet(path)


def dataset_json(path, columns):
    names, *rows = rows_of(columns)
    head = {"datasetJSONVersion": "1.1.0", "records": len(rows)}
    described = [{"name": name} for name in names]
    path.write_text(json.dumps(head | {"columns": described, "rows": rows}, default=str))


def dataset_ndjson(path, columns):
    dataset_json(path, columns)
    head = json.loads(path.read_text())
    rows = head.pop("rows")
    path.write_text("\n".join(map(json.dumps, [head, *rows])) + "\n")


def dataset_json_1_0(path, columns):
    """Dates are SAS's numbers, with a display format."""
    names, *rows = rows_of(columns)
    items = [{"name": "ITEMGROUPDATASEQ"}] + [
        {"name": name, "displayFormat": "DATE9."}
        if any(isinstance(x, date) for x in columns[name])
        else {"name": name}
        for name in names
    ]
    data = [[i, *row] for i, row in enumerate(rows, 1)]
    group = {"IG.TRIAL": {"records": len(rows), "items": items, "itemData": data}}
    document = {"clinicalData": {"itemGroupData": group}}
    path.write_text(json.dumps(document, default=lambda day: (day - date(1960, 1, 1)).days))


WRITERS = [
    *(text, gzipped, xlsx, strict_xlsx, xls, stata, spss, transport, parquet),
    *(dataset_json, dataset_ndjson, dataset_json_1_0),
]
