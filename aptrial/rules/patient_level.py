"""A user's own rule that sees patients: a function from two tables to probabilities."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from aptrial.arrays import Floats
from aptrial.design.faults import Fault
from aptrial.design.keys import setting, value_of
from aptrial.design.model import LOGGED
from aptrial.errors import DesignError, UsageError
from aptrial.rules.base import Block, Rule, TrialState
from aptrial.words.numbers import counted
from aptrial.words.text import listed, quoted

if TYPE_CHECKING:
    import pandas as pd

PatientRule = Callable[["pd.DataFrame", "pd.DataFrame"], ArrayLike]
"""From the earlier patients and the coming ones, returns coming patients × arms."""

OWN_COLUMNS = ("arm", "block", "outcome", "censored", "enrolled", "stratum")
_TOLERANCE = 1e-6
_LEFT_TO_THE_FUNCTION = tuple(
    f"allocation.{key}"
    for key in ("by_stratum", "clip", "control_share", "mix", "suspend_below", "joins")
)
_SHAPE = "Return a row for each coming patient and a column for each arm, control first."


class PatientLevel(Rule):
    label = "a patient-level rule supplied in Python"
    method = (
        "Each patient’s allocation probabilities come from a function supplied in Python, which "
        "sees the earlier patients as far as they were known, in this trial and in every simulated "
        "one. It is not stored with the result: keep it with this report. A block’s probability is "
        "the mean over its patients, and the hypothetical block’s the mean over all who enrolled."
    )
    own_keys = ("columns.surrogates",)
    inference = "rerandomisation"
    why_not_simulated = (
        "A patient-level rule reads the trial's own covariates and outcomes, and no model gives "
        "those. To plan, write the rule as a function of the arms' totals, with "
        f"{setting('allocation.rule', 'python')}."
    )
    needs_function = sees_patients = is_slow = True
    quick = treats_arms_alike = needs_no_settings = False
    implied: ClassVar = {"test.calibration": "rerandomization"}

    @classmethod
    def default_primary(cls, conventional: str, *, arms: int, clipped: bool) -> str:
        """The function may clip, and then the last block alone would seldom reject."""
        return "timedirect" if arms == 2 else conventional

    def faults(self) -> Iterator[Fault]:
        design, rule = self.design, ("allocation.rule",)
        for key in self._not_at_default(_LEFT_TO_THE_FUNCTION):
            message = "is not applied to a patient-level rule. Remove it, and let the function"
            # The burn-in is drawn without the function, and would include a late arm.
            start = f", with {setting('allocation.burn_in', 0)}" * key.endswith("joins")
            yield Fault(key, f"{message} do it{start}.", rule)
        no_model = "needs a model of the outcomes, and a patient-level rule is only re-randomised."
        if design.test.calibration not in ("rerandomization", LOGGED):
            yield Fault("test.calibration", f"{design.test.calibration} {no_model} Remove it.")
        if design.test.nulls:
            yield Fault("test.nulls", f"{no_model} Remove it.", rule)
        if len(set(design.known_sds)) > 1:
            message = "re-randomisation tests that the arms are alike in every way, SDs included."
            yield Fault("endpoint.sd", f'{message} Give one SD, or "unknown".', rule)
        by_log = (
            "is not offered with a patient-level rule, as a block's patients do not share their "
            "probabilities. If the trial had it, test from the logged "
            f"probabilities: set {setting('allocation.rule', LOGGED)}."
        )
        yield from self._refusing_thresholds(
            "reads the posterior of the arms' totals, which is not this rule's model",
            f"remove [monitoring] and test its log, with {setting('allocation.rule', LOGGED)} and "
            f"{setting('conduct.stopped_on_results', True)}",
        )
        if (assignment := design.allocation.assignment) != "independent":
            yield Fault("allocation.assignment", f'"{assignment}" {by_log}', rule)
        elif design.allocation.list_block:
            yield Fault("allocation.list_block", by_log, rule)
        if design.conduct.missed_updates:
            message = "a patient-level rule has no probabilities to keep. Remove it, and repeat"
            yield Fault(
                "conduct.missed_updates", f"{message} the cut-off in conduct.update_cutoffs."
            )
        for key in ("columns.covariates", "columns.surrogates"):
            if taken := [quoted(name) for name in value_of(design, key) if name in OWN_COLUMNS]:
                message = f"the rule's tables keep the name {listed(taken)} for their own column."
                yield Fault(key, f"{message} Rename it in the data.", rule)

    def settings(self) -> Iterator[tuple[str, str, str]]:
        columns = self.design.columns
        if seen := [name for name in (columns.stratum, *columns.covariates) if name]:
            yield "Covariates", listed(map(quoted, seen)), "columns.covariates"
        if columns.surrogates:
            yield "Surrogates", listed(map(quoted, columns.surrogates)), "columns.surrogates"

    def shares(self, state: TrialState, block: Block) -> Floats:
        assert state.by_patient is not None
        return np.asarray(state.by_patient.mean(axis=0))

    def for_patients(self, earlier: "pd.DataFrame", coming: "pd.DataFrame", t: int) -> Floats:
        if (function := self.design.rule_function) is None:
            raise DesignError(
                f'allocation.rule = "{self.design.allocation.rule}" stands for a function, '
                "and a design file never runs code. Name it with --rule-file model.py:allocate, "
                "or pass it in Python as rule=function."
            )
        shape = len(coming), len(self.design.arms)
        try:
            with np.errstate(all="ignore"):
                answer = function(earlier, coming)
        except Exception as error:
            raise UsageError(
                f"At block {t}, the rule raised {type(error).__name__}: {error}\nIt is called as "
                f"rule(earlier, coming), with two DataFrames. The first has the columns "
                f"{listed(map(str, earlier.columns))}. It must cope with every trial that could "
                "arise, such as one in which an arm has no outcome yet."
            ) from error
        table = _as_table(answer, shape, t)
        valid = (table >= 0).all(axis=1) & (np.abs(table.sum(axis=1) - 1) <= _TOLERANCE)
        if not valid.all():
            row = int(valid.argmin())
            given = ", ".join(f"{value:.6g}" for value in table[row])
            remedy = (
                "Divide each row by its sum, and keep every entry at 0 or above."
                if np.isfinite(table[row]).all()
                else "Allow for blanks, and for an arm that has no outcome yet."
            )
            raise UsageError(
                f"At block {t}, the rule returned {given} for coming patient {row + 1}. Those are "
                f"not probabilities that add up to 1. {remedy}"
            )
        return np.asarray(table / table.sum(axis=1, keepdims=True))


def _as_table(answer: object, shape: tuple[int, int], t: int) -> Floats:
    """One row is not taken to serve all: with two patients, it may be one arm's column."""
    import pandas as pd  # Slow to import, and seldom needed.

    found = "nothing" if answer is None else f"a {type(answer).__name__} that is not numbers"
    if isinstance(answer, pd.DataFrame):
        raise UsageError(
            f"At block {t}, the rule returned a DataFrame, whose labels would be ignored. Put its "
            "rows and columns in order, control first, and return its .to_numpy()."
        )
    try:
        table = np.array(answer, dtype=float)
    except (TypeError, ValueError):
        table = None
    if table is not None and answer is not None:
        if table.shape == shape:
            return table
        found = f"the shape {table.shape}" if table.ndim else "a single number"
    raise UsageError(
        f"At block {t}, the rule returned {found}, for {counted(shape[0], 'patient')} and "
        f"{shape[1]} arms. {_SHAPE}"
    )
