"""A user's own rule: a Python function from the arms' summaries to probabilities."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from aptrial.arrays import Floats
from aptrial.caching import cached_property
from aptrial.design.keys import setting
from aptrial.endpoints import endpoint_of
from aptrial.errors import DesignError, UsageError
from aptrial.rules.base import Block, Rule, TrialState

_TOLERANCE = 1e-6
_AXES = "Arrays have a row for each arm and a column for each of many simulated trials"


@dataclass(frozen=True, eq=False)
class ArmSummaries:
    """What is known when a block opens, in many trials at once.

    Each array is read-only, with a row for each arm, control first, and a column for each trial.
    """

    t: int
    """The block to be assigned, counted from 1; the burn-in is block 0."""
    assigned: Floats
    """Patients so far, whether or not their outcomes are known."""
    known: Floats
    """Outcomes known so far. For a time to an event, the events."""
    total: Floats
    """The sum of the known outcomes: the number of 1s, the sum of values, or the time at risk."""
    _p_best: Callable[[], Floats] = field(repr=False)

    @cached_property
    def p_best(self) -> Floats:
        """The posterior probability of being best, under the design's prior and direction."""
        return _frozen(self._p_best())


RuleFunction = Callable[[ArmSummaries], ArrayLike]
"""Returns each arm's probability: arms × trials, or one number for each arm."""


class Custom(Rule):
    label = "a rule supplied in Python"
    method = (
        "The allocation probabilities come from a function supplied in Python, used alike for this "
        "trial and for every simulated one. It is not stored with the result: keep it with this "
        "report."
    )
    bayesian = tunable = needs_function = True
    treats_arms_alike = needs_no_settings = False

    def shares(self, state: TrialState, block: Block) -> Floats:
        if self.design.rule_function is None:
            raise DesignError(
                'allocation.rule = "python" stands for a function, and a design file never runs '
                "code. Pass the function from Python, as in aptrial.analyze(..., rule=function), "
                "or name it with --rule-file."
            )
        total, known = state.sufficient.sums()
        if endpoint_of(self.design).timed:
            total, known = known, total
        best = cache(state.sufficient.best)

        def ask(trials: slice) -> Floats:
            arrays = (_frozen(values[:, trials]) for values in (state.assigned, known, total))
            assigned, known_here, total_here = arrays
            return self._ask(
                ArmSummaries(block.t, assigned, known_here, total_here, lambda: best()[:, trials])
            )

        shares = ask(slice(None))
        # A sum or maximum over the wrong axis, or a random draw, would give plausible wrong
        # p-values. One trial asked again on its own gives either away.
        replicate = block.t % shares.shape[1]
        if (
            np.abs(ask(slice(replicate, replicate + 1))[:, 0] - shares[:, replicate]).max()
            > _TOLERANCE
        ):
            raise UsageError(
                f"At block {block.t}, the rule gave one trial different probabilities when asked "
                f"again about it alone. {_AXES}: use axis=0 in sums and maxima, draw no random "
                "numbers, and keep nothing between calls."
            )
        return shares

    def _ask(self, summaries: ArmSummaries) -> Floats:
        assert self.design.rule_function is not None
        try:
            with np.errstate(all="ignore"):
                answer = self.design.rule_function(summaries)
        except Exception as error:
            if isinstance(error, TypeError) and error.__traceback__.tb_next is None:  # type: ignore[union-attr]
                raise UsageError(
                    f"The rule could not be called with the arms' summaries: {error}. If it takes "
                    "the earlier and the coming patients, set "
                    f"{setting('allocation.rule', 'patient-level')}."
                ) from error
            raise UsageError(
                f"At block {summaries.t}, the rule raised {type(error).__name__}: {error}\n"
                f"{_AXES}, and are read-only. Use numpy.where in place of `if`."
            ) from error
        shares = _as_table(answer, summaries)
        valid = (shares >= 0).all(axis=0) & (np.abs(shares.sum(axis=0) - 1) <= _TOLERANCE)
        if not valid.all():
            raise UsageError(self._not_probabilities(shares, summaries, int(valid.argmin())))
        return np.asarray(shares / shares.sum(axis=0))

    def _not_probabilities(self, shares: Floats, summaries: ArmSummaries, replicate: int) -> str:
        given = ", ".join(
            f"{share:.6g} for {arm} ({known:.0f} known)"
            for arm, share, known in zip(
                self.design.arms, shares[:, replicate], summaries.known[:, replicate], strict=True
            )
        )
        if np.isfinite(shares[:, replicate]).all():
            remedy = "Return weights / weights.sum(axis=0), with no weight below 0."
        else:
            remedy = "Allow for every trial that could arise, such as an arm with nothing known."
        return (
            f"At block {summaries.t}, the rule returned {given}. "
            f"Those are not probabilities that add up to 1. {remedy}"
        )


def _as_table(answer: object, summaries: ArmSummaries) -> Floats:
    """Arms × trials, from one entry for each arm: a number, or a number for each trial."""
    table = np.empty(summaries.assigned.shape)
    try:
        if not isinstance(answer, np.ndarray | list | tuple):
            raise TypeError(type(answer))
        for row, entry in zip(table, answer, strict=True):
            row[:] = entry
    except (TypeError, ValueError) as error:
        if isinstance(answer, np.ndarray):
            found = f"an array of shape {answer.shape}"
        elif isinstance(answer, list | tuple):
            found = f"a list of length {len(answer)} that does not fit"
        else:
            found = "nothing" if answer is None else f"a {type(answer).__name__}"
        raise UsageError(
            f"At block {summaries.t}, the rule returned {found}. Return an array shaped like "
            f"`assigned`, {table.shape}, or a list with an entry for each arm, control first."
        ) from error
    return table


def _frozen(values: Floats) -> Floats:
    """A copy, so that nothing the function does or keeps can reach the trial."""
    copy = values.copy()
    copy.flags.writeable = False
    return copy
