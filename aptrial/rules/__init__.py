"""Allocation rules. Each is one module, registered here and named nowhere else."""

from aptrial.design import Design
from aptrial.rules.allocation import Allocation
from aptrial.rules.base import Block, Rule, TrialState
from aptrial.rules.brar import Brar
from aptrial.rules.custom import Custom
from aptrial.rules.dbcd import Dbcd
from aptrial.rules.drop_the_loser import DropTheLoser
from aptrial.rules.exploration import Exploration
from aptrial.rules.gittins import Gittins
from aptrial.rules.logged import LoggedAllocation
from aptrial.rules.patient_level import PatientLevel
from aptrial.rules.play_the_winner import PlayTheWinner

__all__ = ["RULES", "Allocation", "Block", "Rule", "TrialState", "rule_of"]

RULES: dict[str, type[Allocation]] = {
    "brar": Brar,
    "play-the-winner": PlayTheWinner,
    "drop-the-loser": DropTheLoser,
    "exploration": Exploration,
    "dbcd": Dbcd,
    "gittins": Gittins,
    "python": Custom,
    "patient-level": PatientLevel,
    "logged": LoggedAllocation,
}


def rule_of(design: Design) -> Allocation:
    return RULES[design.allocation.rule](design)
