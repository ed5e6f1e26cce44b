"""What reports call tests, calibrations and challenges. Names are as in mid-sentence."""

import math

from aptrial.design import Design
from aptrial.design.model import E_VALUE, SCORE
from aptrial.endpoints import endpoint_of
from aptrial.rules import rule_of
from aptrial.words.numbers import fixed, significant, stated
from aptrial.words.text import quoted

TESTS = {
    "original": "original AP",
    "timedirect": "timedirect AP",
    "last-block": "last-block AP",
    "generalised": "generalised AP",
    "posterior": "posterior probability",
    "fisher": "Fisher’s exact",
    "likelihood-ratio": "likelihood ratio",
    "log-rank": "log-rank",
    "best": "probability of being best",
    "concurrent": "concurrent-controls",
    "z": "two-sample Z",
    "t": "Welch t",
    "score": "score",
    "e-value": "e-value",
    "interval": "interval",
    "residual": "re-randomisation",
}
# What each statistic is, for a reader of page one alone.
EVIDENCE = {
    "original": "the number of blocks in which an arm’s allocation probability (AP) was above an "
    "equal share",
    "timedirect": "the sum of an arm’s allocation probabilities (AP), weighted to later ones",
    "last-block": "the allocation probability (AP) that an arm would have if the trial took one "
    "more block",
    "generalised": "a weighted sum over an arm’s allocation probabilities (AP)",
    "posterior": "the probability, given the outcomes, that an arm is better than control",
    "best": "the probability, given the outcomes, that an arm is the best of those open",
}

EXACT_CALIBRATIONS = {
    "exact-pooled": "pooled",
    "exact-conditional": "conditional",
    "exact-berger-boos": "Berger–Boos",
    "exact-worst-case": "worst-case",
}
CALIBRATIONS = {
    "pooled": "pooled",
    "permutation": "permutation",
    "rerandomization": "re-randomisation",
    "nominal": "textbook",
    **{name: f"exact {words}" for name, words in EXACT_CALIBRATIONS.items()},
}
CALIBRATED_BY = {
    "pooled": "at the pooled estimate",
    "permutation": "by permuting the outcomes",
    "rerandomization": "by re-randomising the patients",
    "exact-pooled": "exactly, at the pooled estimate",
    "exact-conditional": "exactly, given the total of the outcomes",
    "exact-berger-boos": "exactly, at the worst plausible null (Berger–Boos)",
    "exact-worst-case": "exactly, at the worst of all nulls",
}
ASSUMPTIONS = {
    "null": "no difference",
    "estimate": "the current estimate",
    "alternative": "the design’s alternative",
    "posterior": "the posterior",
}

TUNINGS = {
    "none": "none",
    "linear": "linear, with exponent min(1, 0.1 + 0.9 t/T) in block t of T",
    "thall-wathen": "Thall–Wathen, with exponent n/2N after n of N patients",
}
ASSIGNMENTS = {
    "independent": "each patient is drawn independently",
    "quota": "by quota within each block, with the remainder drawn at random",
    "permuted-blocks": "from randomisation lists",
}
TRANSFORMS = {
    "indicator": "1 where the probability exceeds an equal share, and otherwise 0",
    "probability": "the probability itself",
    "python": "a function supplied in Python",
}
WEIGHTS = {
    "equal": "equal",
    "time": "the block numbers",
    "last-block": "all on the last block",
    "observation-time": "the observation time behind each probability, scaled to sum to 1",
    "python": "supplied in Python",
}
TIMINGS = {
    "immediate": "each block’s probability used the recorded outcomes of all earlier blocks",
    "delayed": "each block’s probability used only the outcomes known when it began",
    "accruing": "each block’s probability used the events and time at risk accrued when it began",
}

SIDES = {1: "one-sided", 2: "two-sided"}
DECISIONS = {
    "rejected": "rejected",
    "not-rejected": "not rejected",
    "cannot-reject": "cannot reject",
    "nominal": "none yet",
    "crossed": "crossed",
    "not-crossed": "not crossed",
}
CHALLENGES = {
    "other-nulls": "other nulls",
    "partial-nulls": "partial nulls",
    "exact-inference": "exact inference",
    "time-trends": "time trends",
    "surrogate": "an effect on the surrogate alone",
    "wrong-model": "a wrong model",
    "missing-outcomes": "missing outcomes",
    "departure": "the departure from the design",
}


def test_name(name: str) -> str:
    return TESTS.get(name, name)


def is_conventional(name: str) -> bool:
    """Whether it is one of an endpoint's own tests, on the z scale."""
    return name not in (*EVIDENCE, SCORE, E_VALUE)


def calibration_name(name: str) -> str:
    return CALIBRATIONS.get(name, name)


def has_many_arms(design: Design) -> bool:
    return len(design.tested_arms) > 1


def adjusted_prefix(design: Design) -> str:
    """ "adjusted ", to stand before "p-value" or "test", where there are several arms."""
    return "adjusted " * has_many_arms(design)


def for_arm(design: Design, arm: str, lead: str = " for ") -> str:
    """Such as ' for “low dose”', to say which arm is meant. Empty where there is only one."""
    return (lead + quoted(arm)) * has_many_arms(design)


def error_name(design: Design) -> str:
    return "family-wise error" if has_many_arms(design) else "type\u00a0I error"


def percentage_points(error: float) -> str:
    """A rate's Monte Carlo error, such as "0.12 percentage points"."""
    return f"{fixed(100 * error, 2)} percentage points"


def arm_tag(design: Design, arm: str) -> str:
    """Labels the control arm, unless its name already does."""
    is_control = design.has_control and arm == design.arms[0]
    return "control" if is_control and arm.lower() != "control" else ""


def comparison(design: Design) -> str:
    """Which arm is control and which way is better: the first things for a reader to check."""
    first = quoted(design.arms[0])
    control = (
        f"The control arm is {first}."
        if design.has_control
        else f"There is no control, and effects are against {first}."
    )
    return f"{control} {endpoint_of(design).benefit}"


def margin(design: Design, size: float) -> str:
    """A margin's size, with its scale."""
    if endpoint_of(design).contrast.is_ratio:
        scale = endpoint_of(design).contrast.label.removesuffix(" ratio")
        return f"a factor of {significant(math.exp(abs(size)))} in the {scale}"
    return stated(abs(size))


def beats(design: Design, control: str = "") -> str:
    """What is claimed of an arm whose null is rejected, after "is" or "are"."""
    control, size = control or quoted(design.arms[0]), design.test.margin
    if not design.has_control:
        return "the best arm"
    relation = "not worse" if size < 0 else "better"
    return f"{relation} than {control}" + f" by more than {margin(design, size)}" * bool(size)


def in_each_stratum(design: Design) -> str:
    """The words that follow the rule's name, if it was run in each stratum."""
    return ", run separately in each stratum" * rule_of(design).runs_by_stratum


def time_unit(design: Design) -> str:
    """The unit of time, in the plural."""
    return design.conduct.time_unit or "time units"
