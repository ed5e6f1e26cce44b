"""The paper's designs, and how each is run."""

from collections.abc import Sequence
from dataclasses import dataclass

from aptrial.engine.running import running
from aptrial.limits import DEFAULT_SEED
from aptrial.planning.plan import Plan, Truth
from aptrial.planning.requests import SimulationRequest
from aptrial.planning.simulation import scenarios_of
from aptrial.reading import load_design
from aptrial.result.simulation import Performance, Power, Recruitment, Scenario

TUNINGS = {"Standard": "none", "Tuned": "linear"}
_ENDPOINTS = {
    "binary": {"better": "higher", "prior": {"a": 1, "b": 1}},
    "exponential": {"better": "lower", "prior": {"shape": 1, "rate": 0.001}},
}


@dataclass(frozen=True)
class Setting:
    size: int
    burn_in: int
    block_size: int = 1
    alpha: float = 0.05
    endpoint: str = "exponential"

    def run(
        self, brar: str, truths: Sequence[Truth], replicates: int, sides: int = 1
    ) -> list[Scenario]:
        """The scenarios of `aptrial simulate`, with --null at control's true value."""
        design, _ = load_design(self.design(brar, sides))
        request = SimulationRequest(Plan(design, Recruitment(), fixed_null=True), tuple(truths))
        with running(DEFAULT_SEED, jobs=None, progress=None) as runner:
            return scenarios_of(request, runner, replicates)

    def design(self, brar: str, sides: int = 1) -> dict[str, object]:
        return {
            "arms": ["control", "treatment"],
            "planned_size": self.size,
            "endpoint": {"type": self.endpoint, **_ENDPOINTS[self.endpoint]},
            "allocation": {
                "rule": "brar",
                "burn_in": self.burn_in,
                "block_size": self.block_size,
                "tuning": TUNINGS[brar],
            },
            "test": {"primary": "last-block", "alpha": self.alpha, "sides": sides},
        }


PHASE_2 = Setting(100, 10, alpha=0.1)
PHASE_3 = Setting(500, 50, block_size=10)


def row_of(performance: Performance, name: str) -> Power:
    (row,) = (row for row in performance.tests if row.name == name)
    return row
