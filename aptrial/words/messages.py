"""Small pieces of English and TOML for messages about designs and tables."""

import json
import re
import shlex
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from difflib import get_close_matches

from pydantic import BaseModel

from aptrial.words.text import shortened as cut_to

_LONGEST_QUOTE = 60
_WHOLE = re.compile(r"\+?0*(\d+)(?:[.,]0{1,2}|\.0+)?")
_UNQUOTABLE = re.compile(r"[\"“”„$`!]|%(?=.*%)|\\(?=\\|$)")
"""What double quotes do not protect in one of sh, cmd.exe and PowerShell."""


def fold(label: str) -> str:
    """What is left of a label when case, spacing and the spelling of a number are set aside."""
    text = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def spelled_out(text: str) -> str:
    """The text on one line, with all that is invisible shown: a no-break space may be the fault."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def shortened(text: str) -> str:
    return spelled_out(cut_to(text, _LONGEST_QUOTE))


def quoted(text: str) -> str:
    """A user's text for a message: shortened, and in straight quotes as in a design file."""
    return f'"{shortened(text)}"'


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known word that `word` is most probably a slip for."""
    by_lower = {name.lower(): name for name in known}
    close = get_close_matches(word.lower()[:200], by_lower, n=1, cutoff=cutoff)
    return by_lower[close[0]] if close else None


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to append that offers the nearest known word; empty if none is near."""
    close = nearest(word, known)
    return f" Did you mean {quoted(close)}?" if close else ""


def _string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")


def toml(value: object, string: Callable[[str], str] = _string) -> str:
    """The value as it is written in a design file, on one line."""
    match value:
        case BaseModel():
            return toml(value.model_dump(exclude_none=True), string)
        case Mapping():
            keys = (k if re.fullmatch(r"[A-Za-z0-9_-]+", k) else string(k) for k in map(str, value))
            pairs = (f"{k} = {toml(v, string)}" for k, v in zip(keys, value.values(), strict=True))
            return f"{{ {', '.join(pairs)} }}"
        case list() | tuple():
            return f"[{', '.join(toml(item, string) for item in value)}]"
        case bool():
            return json.dumps(value)
        case str():
            return string(value)
        case date():
            return value.isoformat()
        case float() if value.is_integer() and abs(value) < 1e15:
            return str(int(value))
    return str(value)


def typed(value: object) -> str:
    """The value as `--set` reads it, with no character that some shell would change."""
    text = toml(value, lambda text: f"'{_escaped(text, also=chr(39))}'")
    if isinstance(value, str) and not re.match(r"['{\s]|.*\s$", value):
        text = _escaped(value)
    return text.replace("%", r"\u0025") if text.count("%") > 1 else text


def _escaped(text: str, also: str = "") -> str:
    def is_unsafe(c: str) -> bool:
        return c in f'"“”„$`!\\{also}' or (not c.isprintable() and ord(c) <= 0xFFFF)

    return "".join(f"\\u{ord(c):04x}" if is_unsafe(c) else c for c in text)


def shell_word(text: str) -> str:
    """One argument, quoted for sh, cmd.exe and PowerShell alike, or failing that for sh."""
    if re.fullmatch(r"[\w+=:./-]+", text):
        return text
    return shlex.quote(text) if _UNQUOTABLE.search(text) else f'"{text}"'
