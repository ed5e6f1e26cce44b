"""What can be asked of a simulation, and the checks on it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from aptrial.design.model import AP_STATISTICS
from aptrial.limits import MAX_STRATA
from aptrial.planning.plan import Plan, Truth
from aptrial.record import Notice
from aptrial.rules import rule_of


@dataclass(frozen=True)
class SimulationRequest:
    """A plan, with the truths, sizes and targets that the user asked about."""

    plan: Plan
    truths: tuple[Truth, ...]
    null: float | None = None
    sizes: tuple[int, ...] = ()
    target_power: float | None = None
    target_error: float | None = None

    @property
    def all_sizes(self) -> tuple[int, ...]:
        return self.sizes or (self.plan.design.planned_size,)

    def null_for(self, truth: Truth) -> float:
        """Control's value under the null: the one stated, or else its true value."""
        return self.plan.reference(truth) if self.null is None else self.null

    def is_possible(self, truth: Truth) -> bool:
        endpoint = self.plan.endpoint
        return len(truth) == endpoint.arms and all(map(endpoint.admits, truth))

    def problems(self) -> Iterator[str]:
        """Why the request cannot be run, as messages for the user."""
        yield from self._truth_problems()
        yield from self._size_problems()
        yield from self._schedule_problems()
        yield from self._strata_problems()
        yield from self._threshold_problems()
        yield from self._timing_problems()
        yield from self._cutoff_problems()
        yield from self._python_problems()

    def notices(self) -> Iterator[Notice]:
        """Warnings of settings that are not simulated, do nothing, or could mislead."""
        for message in self._departures():
            yield Notice(code="not-simulated", message=message)
        design = self.plan.design
        timed = self.plan.endpoint.timed
        if (
            self.plan.recruitment.rate
            and not timed
            and design.conduct.delay is None
            and not design.conduct.update_lag
        ):
            yield Notice(
                code="setting-unused",
                message="--recruitment-rate changes nothing unless outcomes take time. "
                "Give --delay too.",
            )
        reason = rule_of(design).why_no_sign_of_benefit
        if reason and design.test.primary in AP_STATISTICS:
            yield Notice(
                code="allocation-not-benefit",
                message=f"{reason}. An AP test may then reject for an arm that is no better than "
                f"control: simulate such truths too, and prefer the "
                f"{rule_of(design).direct_test} test.",
            )

    def _departures(self) -> Iterator[str]:
        design = self.plan.design
        if design.test.calibration != "pooled":
            where = "the stated null" if self.plan.fixed_null else "each trial's pooled estimate"
            yield (
                f'test.calibration = "{design.test.calibration}" is not simulated. The primary '
                f"test is calibrated at {where} instead, so its real power may differ."
            )
        schedule = (design.monitoring and design.monitoring.places) or design.allocation.joins
        if schedule and (self.sizes or self.target_power is not None):
            yield "At other sizes, each look and each arm's joining keeps its share of the trial."
        if design.conduct.update_cutoffs:
            yield (
                "conduct.update_cutoffs tells of one real trial, and is not simulated. For a "
                "usual gap between a cut-off and its update, state conduct.update_lag."
            )
        if any(spec.role == "primary" for spec in design.analysis):
            yield (
                "The primary analysis is not simulated. The power here is that of test.primary, "
                "on the outcome that the rule sees."
            )
        if design.test.nulls:
            yield (
                "test.nulls is used only in an analysis of data. To find the type I error at "
                "such a null, give a --truth with every arm at that value."
            )

    def _python_problems(self) -> Iterator[str]:
        design, test = self.plan.design, self.plan.design.test
        if rule_of(design).needs_function and design.rule_function is None:
            yield (
                'allocation.rule = "python" stands for a function, and a design file never runs '
                "code. Name it with --rule-file model.py:allocate, or pass it in Python as "
                "rule=function."
            )
        functions = ("f", test.f, "f", self.plan.f), ("weights", test.weights, "w", self.plan.weigh)
        for key, value, argument, function in functions:
            if value == "python" and function is None:
                yield (
                    f'test.{key} = "python" stands for a function, and a design file never runs '
                    f"code. Pass the function as aptrial.simulate(..., {argument}=function)."
                )

    def _truth_problems(self) -> Iterator[str]:
        design, endpoint = self.plan.design, self.plan.endpoint
        words, allowed = endpoint.parameter_range, endpoint.admits
        order = "control first" if design.has_control else "in their order"
        if not math.isfinite(self.plan.drift):
            yield f"--drift must be a number: the change in {endpoint.family.scale_in_words}."
        if not self.truths:
            yield "Nothing to simulate. Give each arm's true value, such as --truth 0.7,0.9."
        for truth in self.truths:
            if not self.is_possible(truth):
                yield (
                    f"--truth {','.join(f'{value:g}' for value in truth)} does not fit. Give "
                    f"{words} for each of the {len(design.arms)} arms, {order}."
                )
        if self.null is not None and not allowed(self.null):
            yield f"--null {self.null:g} does not fit. Give {words}."
        for null in dict.fromkeys(map(self.null_for, filter(self.is_possible, self.truths))):
            if allowed(null) and not math.isclose(self.plan.null_truth(null)[0], null):
                yield (
                    f"With control at {null:g}, no arm can be test.margin = {design.test.margin:g} "
                    "away, so there is no null. Check the margin's sign, and endpoint.better."
                )
        sds = self.plan.true_sd
        if sds is None and endpoint.estimates_sd:
            yield 'endpoint.sd is "unknown", so give the SD of simulated outcomes with --true-sd.'
        elif sds is not None and not endpoint.has_sd:
            yield "--true-sd is for a normal endpoint. Leave it out."
        elif sds is not None and (
            len(sds) not in (1, len(design.arms)) or not all(0 < s < math.inf for s in sds)
        ):
            yield "--true-sd needs one SD above 0, or one for each arm."

    def _size_problems(self) -> Iterator[str]:
        design = self.plan.design
        target = self.target_power
        if target is not None and not design.test.alpha < target < 1:
            yield f"--target-power is {target:g}. Give a fraction between alpha and 1, such as 0.8."
        if not self.sizes and self.target_power is None:
            return
        step = design.allocation.block_size
        if isinstance(step, tuple) or (
            isinstance(design.test.weights, tuple) and self.plan.weigh is None
        ):
            yield (
                "Listed block sizes or weights fit one sample size only. Give a single "
                "allocation.block_size and named test.weights, or leave out --sizes and "
                "--target-power."
            )
            return
        smallest = max(
            design.allocation.burn_in + step * max(design.test.t_min - 2, 0) + 1,
            self.plan.smallest_size,
        )
        largest = self.plan.largest_size
        for size in self.sizes:
            if not smallest <= size <= largest:
                yield f"--sizes has {size}. Give {smallest} to {largest:,} patients."

    def _schedule_problems(self) -> Iterator[str]:
        design, spec = self.plan.design, self.plan.design.monitoring
        schedules = {
            "monitoring.looks": spec.places if spec else (),
            "allocation.joins": tuple(design.allocation.joins.values()),
        }
        for key, places in schedules.items():
            if any(isinstance(when, date) for when in places):
                yield (
                    f"{key} gives dates, and simulated trials have no calendar. Give the numbers "
                    "of patients that are expected by then."
                )
        if (
            spec
            and spec.held
            and (self.sizes or self.target_power or isinstance(spec.held[0], date))
        ):
            yield "monitoring.held tells of one real trial, which this is not. Remove it."

    def _strata_problems(self) -> Iterator[str]:
        strata, design = self.plan.strata, self.plan.design
        example = "--stratum north=0.6 --stratum south=0.4,-0.5"
        for key in ("by_stratum", "list_by"):
            if getattr(design.allocation, key) and not strata:
                yield f"allocation.{key} needs each stratum's share of patients, as in {example}."
        shares = [each.share for each in strata]
        if strata and not (min(shares) > 0 and math.isclose(sum(shares), 1, abs_tol=0.011)):
            yield (
                f"The strata's shares add up to {sum(shares):g}. "
                "Give fractions above 0 that add up to 1."
            )
        if len(strata) > MAX_STRATA:
            yield f"There are {len(strata)} strata. Give at most {MAX_STRATA}."

    def _threshold_problems(self) -> Iterator[str]:
        if (target := self.target_error) is None:
            return
        if not 0 < target < 0.5:
            yield f"--target-error is {target:g}. Give a fraction below 0.5, such as 0.05."
        if not self.plan.design.is_stage_wise:
            yield (
                "--target-error finds monitoring.superiority. Give the design a [monitoring] table "
                "with its looks and any first guess at superiority, and without spending."
            )
        if self.sizes or self.target_power is not None:
            yield (
                "The threshold that --target-error finds holds for one sample size only. Leave out "
                "--sizes and --target-power."
            )

    def _timing_problems(self) -> Iterator[str]:
        design, recruitment = self.plan.design, self.plan.recruitment
        conduct, longest = design.conduct, design.conduct.max_follow_up
        needs_dates = {
            "conduct.delay": conduct.delay is not None,
            "conduct.update_lag": bool(conduct.update_lag),
            "conduct.cutoff": conduct.cutoff is not None,
            "--minimum-follow-up": recruitment.minimum_follow_up is not None,
        }
        timed = self.plan.endpoint.timed
        if recruitment.rate is None:
            for name in (name for name, stated in needs_dates.items() if stated):
                yield f"{name} needs enrolment times. Give --recruitment-rate."
        if timed and conduct.delay is not None and conduct.delay < (longest or math.inf):
            yield (
                "A time to an event cannot be known before it has passed. Give a --follow-up no "
                "longer than the delay; or remove the delay, so that time counts as it passes."
            )
        if not timed and recruitment.minimum_follow_up is not None:
            yield "--minimum-follow-up is for times to event. Leave it out."
        if not timed and recruitment.dropout_rate > 1 - 1 / max(min(self.all_sizes), 1):
            yield (
                f"--dropout-rate {recruitment.dropout_rate:g} leaves no outcome. For this endpoint "
                "it is the share that is never known: give a fraction, such as 0.1."
            )
        if not timed and design.test.weights == "observation-time" and conduct.delay is None:
            yield "Observation-time weights need a delay. Give --delay and --recruitment-rate."

    def _cutoff_problems(self) -> Iterator[str]:
        cutoff, recruitment = self.plan.design.conduct.cutoff, self.plan.recruitment
        if cutoff is None:
            return
        if isinstance(cutoff, date):
            cause = "is a date, and simulated trials have no calendar"
        elif recruitment.minimum_follow_up is not None:
            cause = "and --minimum-follow-up both fix the cut-off"
        elif self.target_power is not None:
            cause = "cannot stay fixed while --target-power lengthens recruitment"
        elif recruitment.rate and cutoff < (max(self.all_sizes) - 1) / recruitment.rate:
            cause = "comes before the last patient enrols"
        else:
            return
        yield (
            f"conduct.cutoff {cause}. Remove it from the design, and give the time from the last "
            "enrolment to the cut-off with --minimum-follow-up."
        )
