"""Judges the columns that no role has claimed: would one change the meaning of the table?

Each judge asks one question of their contents. A name only makes an answer more or less certain.
"""

from collections.abc import Mapping

from aptrial.reading.columns import Columns
from aptrial.reading.contents import Contents
from aptrial.reading.table import DataColumn
from aptrial.reading.unused.counts import counts_of_patients
from aptrial.reading.unused.doubt import Reading
from aptrial.reading.unused.event_flags import event_flags
from aptrial.reading.unused.lookalikes import lookalikes
from aptrial.reading.unused.people import repeated_people
from aptrial.reading.unused.population import people_not_randomised
from aptrial.reading.unused.time_stamps import stamps_against_the_rows

JUDGES = (
    repeated_people,
    counts_of_patients,
    people_not_randomised,
    event_flags,
    stamps_against_the_rows,
    lookalikes,
)


def examine_unused(
    columns: Columns, contents: Contents, rows: Mapping[str, tuple[str, ...]], *, blind: bool
) -> None:
    """Reports the first doubt about each column. `rows` is `file.rows`."""
    reading, doubted = Reading(columns, contents, rows, blind), set[DataColumn]()
    for judge in JUDGES:
        for doubt in judge(reading):
            if doubt.column not in doubted:
                doubt.report()
                doubted.add(doubt.column)
