"""Small pieces of English and TOML for messages about designs and tables."""

import json
import re
import unicodedata
from collections.abc import Iterable, Mapping
from datetime import date
from difflib import get_close_matches

from pydantic import BaseModel

from aptrial.words.text import shortened as cut_to

_LONGEST_QUOTE = 60
_WHOLE = re.compile(r"\+?0*(\d+)(?:[.,]0{1,2}|\.0+)?")


def fold(label: str) -> str:
    """What is left of a label when case, spacing and the spelling of a number are set aside."""
    text = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def spelled_out(text: str) -> str:
    """On one line, with all that is invisible shown: a no-break space may be the very fault."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def shortened(text: str) -> str:
    return spelled_out(cut_to(text, _LONGEST_QUOTE))


def quoted(text: str) -> str:
    """In straight quotes, as it would be typed in a design file."""
    return f'"{shortened(text)}"'


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known word that `word` is most probably a slip for."""
    by_lower = {name.lower(): name for name in known}
    close = get_close_matches(word.lower()[:200], by_lower, n=1, cutoff=cutoff)
    return by_lower[close[0]] if close else None


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to append, or nothing."""
    close = nearest(word, known)
    return f" Did you mean {quoted(close)}?" if close else ""


def toml(value: object) -> str:
    """The value as it is written in a design file, on one line."""
    match value:
        case BaseModel():
            return toml(value.model_dump())
        case Mapping():
            pairs = ", ".join(f"{_toml_key(str(k))} = {toml(v)}" for k, v in value.items())
            return f"{{ {pairs} }}"
        case list() | tuple():
            return f"[{', '.join(map(toml, value))}]"
        case bool() | str():
            return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
        case date():
            return value.isoformat()
        case float() if value.is_integer() and abs(value) < 1e15:
            return str(int(value))
    return str(value)


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml(key)
