"""Finding the arms' names in text, and withholding the text that holds them."""

import re
from collections.abc import Iterable
from typing import Any, TypeVar, get_args

from aptrial.record import Record
from aptrial.words.messages import fold, shortened

Part = TypeVar("Part", bound=Record)

WITHHELD = "(withheld)"
# In characters. A shorter name, such as "A" or "low", turns up inside words by chance.
_DISTINCTIVE = 5
# Arms may be called these, but aptrial's sentences need them too.
_COMMON_WORDS = """
    arm group control treatment experimental active standard usual care therapy dose daily
    low lower medium middle high higher first second third early late new old yes no none
"""
_COMMON = frozenset(_COMMON_WORDS.split())
# Where a sentence gives the user's own text: in quotes, or as the value of a flag.
_USERS_TEXT = re.compile(r"\"[^\"]*\"|“[^”]*”|(?<=\w=)('[^']*'|[^\s)]+)")


class Screen:
    """Withholds text that names an arm. To put the code in its place would give the key away."""

    def __init__(self, labels: Iterable[str]) -> None:
        names = {_words(form) for label in labels for form in (label, shortened(label))} - {""}
        long = {name for name in names if len(name) >= _DISTINCTIVE}
        unusual = set(filter(_is_unusual, names))
        # "Zorbamab in sepsis" names the arm "zorbamab 10 mg".
        parts = {word for name in long for word in name.split() if len(word) >= _DISTINCTIVE}
        self._any = _pattern(names | set(filter(_is_unusual, parts)))
        self._telling, self._unusual = _pattern(long | unusual), _pattern(unusual)

    def tells(self, text: str) -> bool:
        """Whether it holds an arm's name that cannot be there by chance."""
        return bool(self._telling.search(_words(text)))

    def text(self, text: str) -> str:
        """A user's text, whole or not at all."""
        return WITHHELD if self._any.search(_words(text)) else text

    def sentence(self, sentence: str) -> str:
        """Aptrial's words, less the user's text in them, in quotes or not, that names an arm."""

        def quotation(found: re.Match[str]) -> str:
            # One that was cut short may end in half a name.
            return WITHHELD if "…" in found[0] else self.text(found[0])

        sentence = _USERS_TEXT.sub(quotation, sentence)
        unquoted = re.compile(rf"(?<!\S)\S*?(?:{self._unusual.pattern})\S*", re.IGNORECASE)
        sentence = unquoted.sub(WITHHELD, sentence)
        return WITHHELD if self._unusual.search(_words(sentence)) else sentence

    def record(self, record: Part) -> Part:
        """The record with all its text screened, at any depth, but for a key's fixed choices."""
        screened = {
            key: self._value(value)
            for key, value in record
            if not _is_choice(value, type(record).model_fields[key].annotation)
        }
        return record.model_copy(update=screened)

    def _value(self, value: Any) -> Any:
        match value:
            case str():
                return self.text(value)
            case tuple():
                return tuple(map(self._value, value))
            case dict():
                return {self._value(key): self._value(item) for key, item in value.items()}
            case Record():
                return self.record(value)
        return value


def _is_choice(value: object, annotation: object) -> bool:
    return any(value == each or _is_choice(value, each) for each in get_args(annotation))


def _is_unusual(name: str) -> bool:
    """Whether the name is more than a number, a letter or a common word."""
    is_letter = len(name) == 1 and name.isascii()
    return not (is_letter or name.replace(" ", "").isdigit() or name in _COMMON)


def _pattern(names: Iterable[str]) -> re.Pattern[str]:
    """A distinctive name is found even inside a word, and any other between marks or digits."""

    def of(name: str) -> str:
        letters = r"[\W_]*".join(map(re.escape, name.replace(" ", "")))
        # Scripts such as Chinese have short words, and no spaces between them.
        if len(name) >= _DISTINCTIVE or max(name) > "\u058f":
            return letters
        apart = r"[^\W\d_]" if name.isalpha() and len(name) > 1 else r"[^\W_]"
        return rf"(?<!{apart}){letters}(?!{apart})"

    return re.compile("|".join(map(of, sorted(names))) or "(?!)")


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", fold(text)))
