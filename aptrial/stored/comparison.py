"""Setting a stored result against its recomputation."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from aptrial.result.analysis import Result
from aptrial.result.pooled import Pooled
from aptrial.stored.close_calls import CloseCalls
from aptrial.stored.corrections import CORRECTIONS, Correction
from aptrial.stored.digest import digest_fits
from aptrial.stored.leaves import Absent, Place, ValuePair, pairs
from aptrial.stored.monte_carlo import counts_supporting_trials, has_unknown_error, is_within_error
from aptrial.stored.releases import FIRST_WITH_DIGEST, VOCABULARIES, Release, release_of
from aptrial.stored.retired import retired_warnings
from aptrial.version import __version__
from aptrial.words.numbers import counted
from aptrial.words.text import listed, replaced

_RELATIVE, _ABSOLUTE = 1e-9, 1e-13
_PROSE = {"message", "finding", "relation", "reason", "label", "reading"}
# These tell of what the user typed, where the result stores only what came of it.
_OF_THE_REQUEST = {"blocks-differ", "setting-unused"}
_MOST_QUOTED = 3

EDITED = "The file has been changed since it was written: it does not fit provenance.digest."
_NEW = "The stored result predates"
_REWORDED = "The wording has changed in"
_NOT_RECOMPUTED = "A rerun cannot reproduce"
_RETIRED = "This release no longer warns about supporting tests:"
_UNKNOWN_ERROR = "Simulated values have moved, with no known Monte Carlo error to judge by, in"
_OTHER_EFFORT = "This release simulates another number of trials for"
_KEPT = "This release would assume otherwise, so the stored value was taken for"


@dataclass(frozen=True)
class Verification:
    """A stored result, set against its recomputation."""

    differences: tuple[str, ...]
    """A sentence for each."""
    compared: int
    """How many values were compared, leaving out those that a correction changed."""
    other_software: tuple[str, ...]
    """Versions that have changed since the result was made. They alone are no difference."""
    corrections: tuple[str, ...] = ()
    """Each later correction that changes this result, with the values that no longer stand."""
    not_compared: tuple[str, ...] = ()
    """What could not be compared, and why."""
    within_error: int = 0
    """How many of `compared` are simulated, and agree only within their Monte Carlo error."""
    close_calls: tuple[str, ...] = ()
    """Decisions and labels that differ because a simulated value has moved within its error."""

    @property
    def agrees(self) -> bool:
        return not self.differences

    def __bool__(self) -> bool:
        return self.agrees


def compare(
    stored: Result | Pooled, again: Result | Pooled, kept: Collection[str] = ()
) -> Verification:
    """Sets a stored result against its rerun. `kept` are assumed keys that the rerun was given."""
    earlier = earlier_release(stored)
    corrections = _corrections_since(earlier, again)
    differences, compared = [], 0
    corrected: dict[Correction, list[ValuePair]] = {}
    passed_over = {_KEPT: list(kept)} if kept else {}
    if earlier and (retired := [each.code for each in retired_warnings(stored)]):
        passed_over[_RETIRED] = retired
    unequal = []
    for pair in pairs(*_contents(stored, again, kept), Place()):
        if _agree(pair.stored, pair.recomputed):
            compared += pair.stored is not None
        else:
            unequal.append(pair)
    # The same release draws the same random numbers, so nothing of its own may move.
    moved = {pair.place: pair for pair in unequal if earlier and is_within_error(pair)}
    calls, close = CloseCalls(moved.values()), []
    for pair in (each for each in unequal if each.place not in moved):
        if by := next((each for each in corrections if each.adds(pair)), None):
            corrected.setdefault(by, []).append(pair)
        elif why := _why_not_compared(pair, earlier):
            passed_over.setdefault(why, []).append(_name(pair))
        # Where either could be the cause, a correction is named, as it calls for a new analysis.
        elif by := next((each for each in corrections if each.covers(pair.place)), None):
            corrected.setdefault(by, []).append(pair)
        elif calls.explain(pair):
            close.append(pair)
        elif earlier and has_unknown_error(pair):
            passed_over.setdefault(_UNKNOWN_ERROR, []).append(_name(pair))
        else:
            compared += 1
            differences.append(f"{_change(pair)}.")
    differences[:0] = other_data(stored, again.data.hashes)
    not_compared = [
        f"{why} {', '.join(dict.fromkeys(paths))}." for why, paths in passed_over.items()
    ]
    if earlier and earlier < FIRST_WITH_DIGEST and stored.provenance.digest is None:
        not_compared.append(
            "The result has no digest, so an edit to its date, its versions or anything else that "
            "was not recomputed would not show."
        )
    elif not digest_fits(stored):
        differences.append(EDITED)
    then, now = stored.provenance.versions, again.provenance.versions
    return Verification(
        differences=tuple(differences),
        compared=compared + len(moved) + 1,
        other_software=tuple(
            f"{name} {then[name]}, now {now.get(name)}"
            for name in then
            if now.get(name) != then[name]
        ),
        corrections=tuple(_told(correction, changed) for correction, changed in corrected.items()),
        not_compared=tuple(not_compared),
        within_error=len(moved),
        close_calls=tuple(f"{_change(pair)}." for pair in _verdicts_first(close)),
    )


def earlier_release(stored: Result | Pooled) -> Release | None:
    """The release that made the result, if that is not this one or a later one."""
    then, now = release_of(stored.provenance.versions.get("aptrial", "")), release_of(__version__)
    return then if then in VOCABULARIES and then and now and then < now else None


def other_data(stored: Result | Pooled, hashes: Sequence[str | None]) -> list[str]:
    """A sentence for each file analysed that is not among those with these hashes."""
    data = stored.data
    gone = [
        (name, x) for name, x in zip(data.names, data.hashes, strict=True) if x and x not in hashes
    ]
    new = listed((x for x in hashes if x and x not in data.hashes), "or")
    if not data.joined or isinstance(stored, Pooled):
        return [
            f"These are not the data analysed: their SHA-256 is {new}, not {x}." for _, x in gone
        ]
    return [
        f"These are not the data analysed: {name} had the SHA-256 {x}, and no file given has."
        for name, x in gone
    ]


def other_files(stored: Result | Pooled, hashes: Sequence[str]) -> str:
    """The message for a rerun with more or fewer files than were analysed."""
    data = stored.data
    said = f"The result was made from {counted(len(data.names), 'file')} ({listed(data.names)})"
    if len(hashes) > len(data.names):
        return f"{said}, not {len(hashes)}. Leave out the rest."
    gone = [name for name, x in zip(data.names, data.hashes, strict=True) if x not in hashes]
    known = isinstance(stored, Result) and len(gone) + len(hashes) == len(data.names)
    remedy = f"Add {listed(gone)}" if known else "Give them all,"
    return f"{said}, not {len(hashes)}. {remedy} with --with."


def _corrections_since(release: Release | None, again: Result | Pooled) -> list[Correction]:
    if release is None or not isinstance(again, Result):
        return []
    return [each for each in CORRECTIONS if release < each.release and each.applies(again)]


def _contents(
    stored: Result | Pooled, again: Result | Pooled, kept: Collection[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Both as JSON. The data's files may have been renamed, and their hashes are compared apart."""
    apart: dict[str, Any] = {"provenance": True, "data": {"name", "sha256", "joined"}}
    as_written = earlier_release(stored) is not None
    then = stored.model_dump(mode="json", exclude=apart, exclude_unset=as_written)
    now = again.model_dump(mode="json", exclude=apart)
    names = dict(zip(again.data.names, stored.data.names, strict=False))
    for notice in now["warnings"]:
        notice["message"] = replaced(notice["message"], names)
    if stored.data.joined:
        now["data"]["decisions"] = [replaced(said, names) for said in now["data"]["decisions"]]
    now["assumed"] += kept
    if as_written:
        written = zip(then["warnings"], stored.warnings, strict=True)
        retired = retired_warnings(stored)
        then["warnings"] = [content for content, notice in written if notice not in retired]
        # A key that the release did not have was neither stated nor assumed.
        now["assumed"] = [key for key in now["assumed"] if _has(then["design"], key)]
    return then, now


def _has(design: dict[str, Any], dotted: str) -> bool:
    table, _, key = dotted.rpartition(".")
    return key in ((design.get(table) or {}) if table else design)


def _why_not_compared(pair: ValuePair, earlier: Release | None) -> str | None:
    place = pair.place
    if place.keys == ("warnings",) and pair.recomputed is Absent and place.terms <= _OF_THE_REQUEST:
        return _NOT_RECOMPUTED
    if earlier is None:
        return None
    if pair.stored is Absent and not VOCABULARIES[earlier].knows(place, is_row=pair.is_row):
        return _NEW
    if counts_supporting_trials(pair):
        return _OTHER_EFFORT
    both_text = isinstance(pair.stored, str) and isinstance(pair.recomputed, str)
    return _REWORDED if both_text and place.keys[-1] in _PROSE else None


def _name(pair: ValuePair) -> str:
    """Its keys, with the warning or the kind of row where that is what is missing or reworded."""
    named = pair.is_row or pair.place.keys[-1] in _PROSE
    terms = f" ({', '.join(sorted(pair.place.terms))})" if named and pair.place.terms else ""
    return ".".join(pair.place.keys) + terms


def _verdicts_first(changed: list[ValuePair]) -> list[ValuePair]:
    """The verdict is what a reader most needs to hear of."""
    return sorted(changed, key=lambda pair: not pair.place.under("verdicts"))


def _told(correction: Correction, changed: list[ValuePair]) -> str:
    quoted = [_change(pair) for pair in _verdicts_first(changed)[:_MOST_QUOTED]]
    if more := len(changed) - len(quoted):
        quoted.append(f"and {more:,} more")
    release = ".".join(map(str, correction.release))
    return f"Corrected in {release}: {correction.sentence} {'; '.join(quoted)}."


def _change(pair: ValuePair) -> str:
    return f"{pair.place.path}: stored {_shown(pair.stored)}, recomputed {_shown(pair.recomputed)}"


def _shown(value: object) -> str:
    if value is Absent or value is None:
        return "absent"
    if isinstance(value, dict) and "message" in value:
        value = value["message"]
    if isinstance(value, dict | list):
        return "present"
    return f'"{value}"' if isinstance(value, str) else str(value)


def _agree(old: object, new: object) -> bool:
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE)
    return old == new or (old is Absent and new is None)
