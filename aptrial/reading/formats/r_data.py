"""Reads a data frame saved by R, through rdata."""

from dataclasses import replace
from typing import Any

from aptrial.errors import DataError
from aptrial.reading.feedback import Feedback
from aptrial.reading.formats.r_classes import CONSTRUCTORS, Frame
from aptrial.reading.formats.variables import check_shape, reading_as, table_of
from aptrial.reading.table import DataTable
from aptrial.reading.text import FALLBACK, check_encoding
from aptrial.words.messages import quoted
from aptrial.words.text import listed


def read_r_data(content: bytes, name: str, encoding: str | None, feedback: Feedback) -> DataTable:
    import rdata  # Slow to import, and most tables are text.

    with reading_as("an R data file", name):
        parsed = rdata.parser.parse_data(
            content, extension=".rda" if content.startswith(b"RD") else ".rds"
        )
        converter = rdata.conversion.SimpleConverter(
            CONSTRUCTORS, default_encoding=check_encoding(encoding or "utf-8")
        )
        saved = _only_frame(parsed.object, converter, name, feedback)
        frame: Frame = converter.convert(replace(parsed, object=saved))
        check_shape(max((len(variable.values) for variable in frame), default=0), len(frame), name)
        raw = [v for v in frame if any(isinstance(value, bytes) for value in v.values)]
        for variable in raw:
            variable.values = [
                x.decode(FALLBACK, "replace") if isinstance(x, bytes) else x
                for x in variable.values
            ]
        table = table_of(name, frame, feedback)
    table.encoding_assumed = bool(raw)
    return table


def _only_frame(saved: Any, converter: Any, name: str, feedback: Feedback) -> Any:
    """Found before anything is converted, as a workspace may hold what rdata cannot convert."""

    def attribute(item: Any, key: str) -> list[str]:
        found = _pairs(item.attributes, converter).get(key)
        return [] if found is None else list(map(str, converter.convert(found)))

    if "data.frame" in attribute(saved, "class"):
        return saved
    objects = _pairs(saved, converter)
    if saved.info.type.name == "VEC":
        objects = dict(zip(attribute(saved, "names"), saved.value, strict=False))
    frames = {k: item for k, item in objects.items() if "data.frame" in attribute(item, "class")}
    if len(frames) != 1:
        found = f"the data frames {listed(map(quoted, frames))}" if frames else "no data frame"
        raise DataError(f"{name}: it holds {found}. Save the trial's alone, with saveRDS.")
    ((title, frame),) = frames.items()
    feedback.decide(f"The data frame {quoted(title)} was read.")
    return frame


def _pairs(chain: Any, converter: Any) -> dict[str, Any]:
    """The items of a pairlist, by name. R keeps workspaces and attributes so."""
    items = {}
    while chain is not None and chain.info.type.name == "LIST":
        items[str(chain.tag and converter.convert(chain.tag))], chain = chain.value
    return items
