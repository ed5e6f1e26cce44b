"""What `next` prints on standard output."""

from collections.abc import Sequence

from aptrial.design import Design
from aptrial.endpoints import endpoint_of
from aptrial.report import plain
from aptrial.report.table import TextTable, figures, row, words
from aptrial.result.course import Update
from aptrial.result.next_block import NextUpdate
from aptrial.words.numbers import count, counted, fixed, significant
from aptrial.words.text import capital, listed, moment, quoted, sentences

_CONFIDENTIAL = "CONFIDENTIAL. Allocation probabilities show which arm is ahead."


def next_block_summary(found: NextUpdate) -> str:
    design, current = found.design, found.open_block
    size = f"{count(found.patients)} of {count(design.planned_size)} planned patients"
    blocks = [
        plain.paragraph(_CONFIDENTIAL),
        plain.paragraph(f"{design.title or found.data.name}: {size}"),
    ]
    if current:
        name = f"Block {count(current.block)}" if current.block else "The burn-in"
        still = f"{name} is still open, for {counted(current.places_left, 'more patient')}."
        blocks += [plain.paragraph(still), plain.table(_table(design, current.updates))]
    blocks.append(plain.paragraph(sentences(_looks(found), _next(found))))
    return plain.page(*blocks, plain.table(_table(design, found.updates)))


def _looks(found: NextUpdate) -> str:
    met = listed(f"{quoted(x.arm)} {x.fate} at look {x.look}" for x in found.fates)
    takes = "The next update would take" if found.open_block else "This update takes"
    taken = f"{takes} look {listed(map(str, found.looks))}." * bool(found.looks)
    outcome = f"The rules find {met}." if met else "No arm meets a threshold." * bool(taken)
    return sentences(taken, outcome)


def _next(found: NextUpdate) -> str:
    if found.block is None or found.size is None:
        return (
            "They end the trial, so no block follows."
            if found.stopped
            else "No further block is planned."
        )
    block = f"block {count(found.block)}, of {counted(found.size, 'patient')}"
    cutoff = found.updates[0].cutoff
    data = f"with the data cut off at {moment(cutoff)}" if cutoff else "on all the known outcomes"
    if found.open_block:
        return f"If it opened now, {block}, would have these probabilities, {data}."
    return f"{capital(block)}, has these probabilities, {data}."


def _table(design: Design, updates: Sequence[Update]) -> TextTable | None:
    if not updates:
        return None
    endpoint = endpoint_of(design)
    are_counts = endpoint.recorded_as != "number"
    groups = [
        [
            row(
                *filter(None, [each.stratum]),
                arm,
                fixed(probability, 4),
                *([count(each.places[arm])] if each.places else []),
                count(each.outcomes[arm]),
                count(round(each.totals[arm])) if are_counts else significant(each.totals[arm], 6),
            )
            for arm, probability in each.recomputed.items()
        ]
        for each in updates
    ]
    places = [f"Places in {design.allocation.list_block}"] * bool(updates[0].places)
    totals = capital(endpoint.counted) if are_counts else "Their sum"
    names = words(*["Stratum"] * bool(updates[0].stratum), "Arm")
    return TextTable([*names, *figures("Probability", *places, "Outcomes used", totals)], groups)
