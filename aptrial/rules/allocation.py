"""What a design says of how patients were assigned, whether or not that can be replayed."""

from collections.abc import Iterable, Iterator
from typing import ClassVar, Literal

from aptrial.design import Design
from aptrial.design.faults import Draft, Fault
from aptrial.design.keys import FIELDS, setting, value_of
from aptrial.endpoints import endpoint_of
from aptrial.limits import MAX_ARMS, MAX_PATIENTS
from aptrial.words.text import listed

Inference = Literal["model", "rerandomisation", "martingale"]


class Allocation:
    """A value of allocation.rule: its keys, its words and what it allows.

    It can be made for a faulty design too.
    """

    inference: ClassVar[Inference] = "model"
    """The method of inference that it allows: trials simulated from the endpoint's model; only
    the real patients, re-randomised; or with no rule to replay, tests from the log alone."""
    most_arms: ClassVar[int] = MAX_ARMS
    most_patients: ClassVar[int] = MAX_PATIENTS
    label: ClassVar[str]
    """As in mid-sentence."""
    method: ClassVar[str]
    """Sentences for a report's methods."""
    cites: ClassVar[tuple[str, ...]] = ()
    own_keys: ClassVar[tuple[str, ...]] = ()
    """Design keys that mean nothing for other rules."""
    examples: ClassVar[dict[str, object]] = {}
    """Optional keys that a drafted design file shows."""
    bayesian: ClassVar[bool] = False
    """It rests on the posterior, so that the prior and the posterior decision rule apply."""
    tunable: ClassVar[bool] = False
    needs_successes: ClassVar[bool] = False
    """It is only for outcomes that are good or bad."""
    quick: ClassVar[bool] = True
    """Quick enough to follow through every state of a trial, and to simulate freely."""
    counts_pending: ClassVar[bool] = False
    """Its probabilities depend on patients whose outcomes are not yet known."""
    treats_arms_alike: ClassVar[bool] = True
    needs_no_settings: ClassVar[bool] = True
    """Its name alone says how it allocates."""
    needs_function: ClassVar[bool] = False
    """It stands for a user's function, which no design file can hold."""
    is_slow: ClassVar[bool] = False
    """A user's function is called for every block of every simulated trial."""
    why_not_simulated: ClassVar[str] = ""
    """Why no trial can be simulated from the design alone, and what to do instead."""
    implied: ClassVar[dict[str, object]] = {}
    """The values of unstated keys that follow from the rule, and so are no assumptions."""

    def __init__(self, design: Design) -> None:
        self.design = design

    @classmethod
    def complete(cls, draft: Draft) -> None:
        """Fill in the rule's unstated keys."""
        if cls.tunable:
            draft.assume("allocation.tuning", "none")

    @classmethod
    def default_primary(cls, conventional: str, *, arms: int, clipped: bool) -> str:
        """The test to assume: one that neither saturates nor mixes in other arms."""
        return "posterior" if cls.bayesian else conventional

    def faults(self) -> Iterator[Fault]:
        """The design's faults under this rule, beyond those that the class attributes imply."""
        return iter(())

    def _not_at_default(self, keys: Iterable[str]) -> Iterator[str]:
        return (key for key in keys if value_of(self.design, key) != FIELDS[key].default)

    def _refusing_thresholds(self, why: str, otherwise: str) -> Iterator[Fault]:
        """One fault that refuses every stopping threshold of the design.

        `otherwise` is the remedy for a trial that was really run by them.
        """
        if (plan := self.design.stopping) is None:
            return
        first, *others = (f"monitoring.{key}" for key in plan.thresholds)
        others += ["monitoring.after_superiority"] * (plan.after_superiority != "stop")
        remedy = f"Remove {listed(['it', *others])}"
        if plan.spending is None:
            looks = "" if plan.places else ", with a list of looks"
            spending = setting("monitoring.spending", "obrien-fleming")
            remedy += f", and set {spending}{looks}. If thresholds ended the trial, {otherwise}"
        yield Fault(first, f"{why}. {remedy}.", ("allocation.rule",))

    def unused_keys(self) -> Iterator[str]:
        """Stated keys that it has no use for. They get a notice, and are not checked."""
        return iter(())

    def settings(self) -> Iterator[tuple[str, str, str]]:
        """For a report: the label, the words and the key of each of its own settings."""
        return iter(())

    def mix_ups(self) -> Iterator[tuple[str, str]]:
        """Its own keys that are easily misstated, each with the other value."""
        return iter(())

    @property
    def runs_by_stratum(self) -> bool:
        return self.design.allocation.by_stratum

    @property
    def ignores_benefit(self) -> bool:
        """Whether its probabilities follow something else, so that no AP test shows benefit."""
        return False

    @property
    def why_no_sign_of_benefit(self) -> str | None:
        """Why an arm that is no better than control can have a high allocation probability."""
        if self.design.allocation.control_share is None:
            return None
        return "With control's share set apart, an arm's probability ranks it only among the others"

    @property
    def uses_prior(self) -> bool:
        return self.bayesian or self.design.stopping is not None or not self.design.has_control

    @property
    def direct_test(self) -> str:
        """The test to suggest in place of an AP test."""
        return "posterior" if self.uses_prior else endpoint_of(self.design).conventional_test

    @property
    def is_plain(self) -> bool:
        """Whether every arm is open throughout, and only tuning and clipping can apply."""
        spec = self.design.allocation
        settings = spec.control_share, spec.drop_below, spec.mix, spec.suspend_below, spec.joins
        return not any(settings) and self.design.stopping is None
