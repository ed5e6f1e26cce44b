"""Sentences, and users' text within them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

# Control codes, line separators, overrides of writing direction, and what XML cannot hold.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Spell out characters that would drive a terminal or reorder the text around them."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def width(text: str) -> int:
    """The width in terminal columns: two for a CJK character, none for a combining accent."""
    return sum(
        0 if unicodedata.combining(char) else 2 if unicodedata.east_asian_width(char) in "WF" else 1
        for char in text
    )


def shortened(text: str, room: int) -> str:
    if width(text) <= room:
        return text
    text = text[:room]
    while width(text) >= room:
        text = text[:-1]
    return text.rstrip() + "…"


def quoted(name: str) -> str:
    """A name in a sentence, where one such as "low" or "1" would otherwise read as a word."""
    return f"“{name}”"


def listed(items: Iterable[str], last: str = "and", most: int = 12) -> str:
    """Joins as "a, b and c", naming at most `most`."""
    words = list(items)
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def replaced(text: str, names: Mapping[str, str]) -> str:
    """The text with each name changed, all at once, so that one may be part of another."""
    pattern = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return re.sub(pattern, lambda found: names[found[0]], text) if names else text


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def uncapital(text: str) -> str:
    return text[:1].lower() + text[1:]


def sentences(*parts: str) -> str:
    """Join the parts that are not empty."""
    return " ".join(filter(None, parts))


def moment(as_of: str) -> str:
    """A stored time for display. The last second of a day reads better as the day."""
    return as_of.removesuffix(" 23:59:59")
