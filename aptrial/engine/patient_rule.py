"""The tables that a patient-level rule sees: each simulated trial, as far as it is known."""

from typing import TYPE_CHECKING, Any

import numpy as np

from aptrial.arrays import Floats
from aptrial.endpoints import endpoint_of
from aptrial.engine.schedule import Schedule, Step
from aptrial.engine.snapshots import Patients
from aptrial.errors import UsageError
from aptrial.rules import Rule
from aptrial.trial import CLOCK_TOLERANCE, TrialData

if TYPE_CHECKING:
    import pandas as pd

Cells = dict[str, Any]
_SAME = 1e-9


class PatientRuleTables:
    """Covariates and surrogates are the real patients'. Arms and outcomes are each replicate's."""

    def __init__(
        self, rule: Rule, schedule: Schedule, trial: TrialData, patients: Patients
    ) -> None:
        self._rule, self._schedule, self._trial = rule, schedule, trial
        self._timed = endpoint_of(rule.design).timed
        self._patients = patients
        self._baseline: Cells = {"block": schedule.block_of}
        if schedule.enrolled is not None:
            self._baseline["enrolled"] = schedule.enrolled
        if trial.stratum is not None:
            self._baseline["stratum"] = np.array(trial.strata, dtype=object)[trial.stratum]
        self._baseline |= trial.covariates

    def probabilities(self, step: Step) -> Floats:
        """Of the patients of the step's block: patients × arms × replicates."""
        block, replicates = step.block, self._patients.arms.shape[1]
        shared = {name: values[: block.enrolled] for name, values in self._baseline.items()}
        shared |= self._surrogates(step)
        outcomes, coming = self._arms_and_outcomes(step), self._coming(step)

        def ask(replicate: int) -> Floats:
            import pandas as pd  # Slow to import, and seldom needed.

            # Fresh copies, so that nothing the function does can reach another call.
            own = {name: values[:, replicate] for name, values in outcomes.items()}
            earlier = pd.DataFrame(own | shared, copy=True)
            return self._rule.for_patients(earlier, coming.copy(), block.t)

        answers = [ask(replicate) for replicate in range(replicates)]
        at_an_end = block.t in (1, len(self._schedule.blocks))
        if at_an_end and replicates == 1 and np.abs(ask(0) - answers[0]).max() > _SAME:
            raise UsageError(
                f"At block {block.t}, the rule gave different probabilities when asked again. Keep "
                "nothing between calls. If it draws random numbers, make its generator inside the "
                "function, from a fixed seed."
            )
        return np.stack(answers, axis=-1)

    def _coming(self, step: Step) -> "pd.DataFrame":
        """A hypothetical block has no patients of its own, so all who enrolled stand in."""
        import pandas as pd  # Slow to import, and seldom needed.

        blocks, block, first = self._schedule.blocks, step.block, step.block.enrolled
        is_real = step.opens and block.t < len(blocks)
        rows = slice(first, blocks[block.t].enrolled) if is_real else slice(first)
        coming = pd.DataFrame({name: values[rows] for name, values in self._baseline.items()})
        coming["block"] = block.t
        if not is_real and "enrolled" in coming:
            coming["enrolled"] = coming["enrolled"].max()
        return coming

    def _arms_and_outcomes(self, step: Step) -> Cells:
        known, arms, signed = self._patients.as_known(*self._schedule.view_from(step))
        outcomes = np.where(known[:, None], np.abs(signed) if self._timed else signed, np.nan)
        cells = {"arm": arms.astype(np.int64), "outcome": outcomes}
        return cells | {"censored": np.signbit(signed) & known[:, None]} if self._timed else cells

    def _surrogates(self, step: Step) -> Cells:
        schedule, step = self._schedule.view_from(step)
        trial, seen = self._trial, slice(step.block.enrolled)
        elapsed = np.full(schedule.patients, np.inf)
        if schedule.enrolled is not None and np.isfinite(step.time):
            elapsed = step.time - schedule.enrolled
        elif trial.enrolled is not None and trial.as_of is not None:
            elapsed = trial.as_of - trial.enrolled
        cells = {}
        for name, (values, delay) in trial.surrogates.items():
            blank = np.nan if values.dtype.kind == "f" else ""
            cells[name] = np.where(delay <= elapsed + CLOCK_TOLERANCE, values, blank)[seen]
        return cells
