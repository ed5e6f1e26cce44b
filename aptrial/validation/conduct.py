"""Where what is stated of the updates and the corrections does not go together."""

from collections.abc import Iterator

from aptrial.design import Design
from aptrial.design.faults import Fault
from aptrial.design.keys import SIZES
from aptrial.endpoints import endpoint_of
from aptrial.words.numbers import counted


def conduct_faults(design: Design) -> Iterator[Fault]:
    conduct, columns, blocks = design.conduct, design.columns, len(design.block_sizes)
    planned = f"the design has {counted(blocks, 'adaptive block')}"
    if conduct.update_lag is not None and conduct.update_cutoffs:
        yield Fault(
            "conduct.update_lag", "conduct.update_cutoffs gives the cut-offs too. Keep one."
        )
    if len(conduct.update_cutoffs) > blocks:
        message = f"lists {counted(len(conduct.update_cutoffs), 'cut-off')}, but {planned}."
        yield Fault("conduct.update_cutoffs", f"{message} Give none for the burn-in.", SIZES)
    if (last := max(conduct.missed_updates, default=0)) > blocks:
        message = f"names block {last:,}, but {planned}. Count them from 1, after the burn-in."
        yield Fault("conduct.missed_updates", message, SIZES)
    if columns.corrected and not (
        columns.first_reported or columns.first_reported_event or columns.randomised_in_error
    ):
        message = "says when outcomes changed, but not from what. Add columns.first_reported."
        yield Fault("columns.corrected", message, ("columns.first_reported",))
    if columns.first_reported_event and not endpoint_of(design).timed:
        message = "is for a time to an event. Use columns.first_reported."
        yield Fault("columns.first_reported_event", message, ("endpoint.type",))
