"""Error control when several experimental arms are tested."""

from typing import Literal

from aptrial.record import Record


class PartialNull(Record):
    """The primary test where some experimental arms equal control, and the others do not."""

    null_arms: tuple[str, ...]
    others: Literal["far-worse", "worse", "better", "as-observed"]
    truth: tuple[float, ...]
    """Every arm's parameter, control first."""
    p_values: dict[str, float]
    """For each of `null_arms`, calibrated under this null and adjusted among those arms."""
    type_i_error: float
    """How often the unadjusted pooled test rejects for the first of `null_arms`."""
    family_error: float
    """How often the adjusted pooled test rejects for any of `null_arms`."""
    family_error_mc_se: float
    replicates: int


class ArmUnderPartialNulls(Record):
    """How one arm's conclusion fares under the partial nulls."""

    arm: str
    worst_p_value: float
    """The largest of its adjusted p-value and its p-values under the partial nulls."""
    holds: bool
    """False if the arm's rejection is lost under some partial null."""


class Multiplicity(Record):
    """The family-wise error under partial nulls, which calibration does not guarantee."""

    control: Literal["weak", "weak-and-partial-nulls-tried"]
    """The second where no partial null put the family-wise error clearly above alpha. That is
    evidence of strong control, and not a proof."""
    largest_family_error: float
    arms: tuple[ArmUnderPartialNulls, ...]
    partial_nulls: tuple[PartialNull, ...]
