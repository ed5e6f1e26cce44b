"""The tables that a patient-level rule sees: each played trial, as far as it is known."""

from typing import TYPE_CHECKING, Any

import numpy as np

from aptrial.arrays import Arms, Floats
from aptrial.endpoints import endpoint_of
from aptrial.engine.skeleton import Skeleton
from aptrial.errors import UsageError
from aptrial.rules import Block, Rule
from aptrial.trial import CLOCK_TOLERANCE, Trial

if TYPE_CHECKING:
    import pandas as pd

Cells = dict[str, Any]
_SAME = 1e-9


class Rows:
    """Covariates and surrogates are the real patients'. Arms and outcomes are each lane's."""

    def __init__(self, rule: Rule, skeleton: Skeleton, trial: Trial, lanes: int) -> None:
        self._rule, self._skeleton, self._trial = rule, skeleton, trial
        self._timed = endpoint_of(rule.design).timed
        self._arms = np.zeros((skeleton.patients, lanes), dtype=np.int64)
        self._outcomes = np.zeros((skeleton.patients, lanes))
        self._baseline: Cells = {"block": skeleton.block_of}
        if skeleton.enrolled is not None:
            self._baseline["enrolled"] = skeleton.enrolled
        if trial.stratum is not None:
            self._baseline["stratum"] = np.array(trial.strata, dtype=object)[trial.stratum]
        self._baseline |= trial.covariates

    def post(self, patients: slice, arms: Arms, outcomes: Floats) -> None:
        self._arms[patients], self._outcomes[patients] = arms, outcomes

    def probabilities(self, block: Block) -> Floats:
        """Of the block's patients: patients × arms × lanes."""
        seen, lanes = block.enrolled, self._arms.shape[1]
        shared = {name: values[:seen] for name, values in self._baseline.items()}
        shared |= self._surrogates(block)
        outcomes, coming = self._known_outcomes(block), self._coming(block)

        def ask(lane: int) -> Floats:
            import pandas as pd  # Slow to import, and seldom needed.

            # Fresh copies, so that nothing the function does can reach another call.
            own = {name: values[:, lane] for name, values in outcomes.items()}
            earlier = pd.DataFrame({"arm": self._arms[:seen, lane], **own, **shared}, copy=True)
            return self._rule.for_patients(earlier, coming.copy(), block.t)

        answers = [ask(lane) for lane in range(lanes)]
        at_an_end = block.t in (1, len(self._skeleton.blocks))
        if at_an_end and lanes == 1 and np.abs(ask(0) - answers[0]).max() > _SAME:
            raise UsageError(
                f"At block {block.t}, the rule gave different probabilities when asked again. Keep "
                "nothing between calls. If it draws random numbers, make its generator inside the "
                "function, from a fixed seed."
            )
        return np.stack(answers, axis=-1)

    def _coming(self, block: Block) -> "pd.DataFrame":
        """The hypothetical block has no patients of its own, so all who enrolled stand in."""
        import pandas as pd  # Slow to import, and seldom needed.

        blocks, first = self._skeleton.blocks, block.enrolled
        is_real = block.t < len(blocks)
        rows = slice(first, blocks[block.t].enrolled) if is_real else slice(first)
        coming = pd.DataFrame({name: values[rows] for name, values in self._baseline.items()})
        coming["block"] = block.t
        if not is_real and "enrolled" in coming:
            coming["enrolled"] = coming["enrolled"].max()
        return coming

    def _known_outcomes(self, block: Block) -> Cells:
        skeleton, seen = self._skeleton, slice(block.enrolled)
        known = (skeleton.known & (skeleton.known_from <= block.t))[seen, None]
        outcomes = self._outcomes[seen]
        if not self._timed:
            return {"outcome": np.where(known, outcomes, np.nan)}
        times, censored = np.abs(outcomes), np.signbit(outcomes)
        if skeleton.accruing and block.t < len(skeleton.blocks):
            assert skeleton.origin is not None
            elapsed = skeleton.opening_times[block.t - 1] - skeleton.origin[seen, None]
            censored = censored | (times > elapsed + CLOCK_TOLERANCE)
            times = np.minimum(times, np.maximum(elapsed, 0))
        return {"outcome": np.where(known, times, np.nan), "censored": censored & known}

    def _surrogates(self, block: Block) -> Cells:
        skeleton, trial, seen = self._skeleton, self._trial, slice(block.enrolled)
        elapsed = np.full(skeleton.patients, np.inf)
        if skeleton.enrolled is not None and block.t < len(skeleton.blocks):
            elapsed = skeleton.opening_times[block.t - 1] - skeleton.enrolled
        elif trial.enrolled is not None and trial.as_of is not None:
            elapsed = trial.as_of - trial.enrolled
        cells = {}
        for name, (values, delay) in trial.surrogates.items():
            blank = np.nan if values.dtype.kind == "f" else ""
            cells[name] = np.where(delay <= elapsed + CLOCK_TOLERANCE, values, blank)[seen]
        return cells
