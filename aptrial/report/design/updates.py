"""The table of updates: what each saw, and the probabilities that it gave."""

from collections.abc import Callable, Iterable, Sequence

from aptrial.report.table import Cell, TextTable, figures, row, words
from aptrial.result.course import Update
from aptrial.words.numbers import MISSING, count, fixed
from aptrial.words.text import listed, moment, quoted

# More would take pages, as in a trial that updates after every patient.
_MOST_ROWS, _ROWS_IF_THINNED = 60, 20
_ARMS_IN_A_LINE = 3


def updates_table(updates: Sequence[Update]) -> TextTable | None:
    if not updates:
        return None
    shown, arms = _thinned(updates), list(updates[0].outcomes)
    columns: dict[str, Callable[[Update], Cell | str | None]] = {
        "Block": lambda x: Cell(count(x.block), tag="missed" * x.missed),
        "Stratum": lambda x: x.stratum,
        "Opened": lambda x: _day(x.opened),
        "Cut-off": lambda x: _day(x.cutoff),
        "Outcomes used": lambda x: _by_arm(map(count, x.outcomes.values())),
        "Logged": _logged,
        "Recomputed": lambda x: _by_arm(fixed(p, 3) for p in x.recomputed.values()),
        "Places": lambda x: _by_arm(map(count, (x.places or {}).values())),
        "Corrected since": lambda x: count(x.corrected_since) if x.corrected_since else None,
    }
    columns = {name: cell for name, cell in columns.items() if any(map(cell, shown))}
    rows = [row(*(cell(each) or MISSING for cell in columns.values())) for each in shown]
    left = [name for name in columns if name in ("Block", "Stratum", "Opened", "Cut-off")]
    notes = [f"Arms are in the order {listed(map(quoted, arms), most=len(arms))}."]
    if any(each.departs for each in shown):
        notes.append("Logged values in bold depart from the recomputed ones.")
    notes += ["Only some updates are shown. See result.json."] * (len(shown) < len(updates))
    return TextTable(
        [*words(*left), *figures(*list(columns)[len(left) :])], [rows], [" ".join(notes)]
    )


def _thinned(updates: Sequence[Update]) -> Sequence[Update]:
    if len(updates) <= _MOST_ROWS:
        return updates
    departing = [at for at, each in enumerate(updates) if each.departs][: _ROWS_IF_THINNED // 2]
    spread = range(0, len(updates), -(-len(updates) // _ROWS_IF_THINNED))
    return [updates[at] for at in sorted({*spread, *departing, len(updates) - 1})]


def _logged(update: Update) -> Cell | None:
    if update.logged is None:
        return None
    values = (MISSING if p is None else fixed(p, 3) for p in update.logged.values())
    return Cell(_by_arm(values), strong=update.departs)


def _day(time: str | None) -> str | None:
    return time and moment(time).partition(" ")[0].replace("-", "\u2011")


def _by_arm(values: Iterable[str]) -> str:
    """A line may break only after every few."""
    return "".join(
        ("" if not at else "\u00a0: " if at % _ARMS_IN_A_LINE == 0 else "\u00a0:\u00a0") + value
        for at, value in enumerate(values)
    )
