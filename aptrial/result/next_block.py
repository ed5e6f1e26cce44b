"""The record of an update: the next block's probabilities, and what they were made from."""

from typing import Literal

from aptrial.design import Design
from aptrial.inputs import DataSource
from aptrial.record import Notice, Record
from aptrial.result.analysis import Provenance
from aptrial.result.course import Update
from aptrial.result.monitoring import ArmFate


class OpenBlock(Record):
    """A block that has not yet taken all its patients."""

    block: int
    """0 for the burn-in."""
    places_left: int
    updates: tuple[Update, ...]
    """Its probabilities: one entry, or one for each stratum."""


class NextUpdate(Record):
    """What the design's rules say of the next block. It holds no test."""

    format: Literal[1] = 1
    kind: Literal["next-block"] = "next-block"
    confidential: Literal[True] = True
    block: int | None
    """Counted from 1, after the burn-in. None if no block follows."""
    size: int | None
    updates: tuple[Update, ...]
    """Its probabilities: one entry, or one for each stratum."""
    open_block: OpenBlock | None
    """While there is one, the next block's probabilities are provisional."""
    looks: tuple[int, ...]
    """The looks under stopping thresholds that this update takes."""
    fates: tuple[ArmFate, ...]
    """Every arm that has met a stopping rule, at those looks or before."""
    stopped: bool
    """The rules have ended the trial."""
    patients: int
    warnings: tuple[Notice, ...]
    design: Design
    data: DataSource
    provenance: Provenance
