"""What aptrial raises when the fault lies in its input, and warns of when it writes."""

from collections.abc import Iterable


class AptrialError(Exception):
    """Input that cannot be analysed. `problems` names each cause with its remedy."""

    def __init__(self, problems: str | Iterable[str]) -> None:
        self.problems = (problems,) if isinstance(problems, str) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class DataError(AptrialError):
    """The trial table cannot be read, or holds impossible values."""


class DesignError(AptrialError):
    """The design is incomplete, contradicts itself or contradicts the data."""


class UsageError(AptrialError):
    """An option is out of range, or does not go with this trial."""


class OutputWarning(UserWarning):
    """The files written fall short of what was asked for, or sit beside older ones."""


class MissingFontWarning(OutputWarning):
    """A file shows boxes in place of some characters."""

    @classmethod
    def of(cls, where: str) -> "MissingFontWarning":
        return cls(
            "No font on this machine has all the characters of one of the trial's names, so there "
            f"are boxes in {where}. Install a font for its script, such as one of the Noto family, "
            "and run again."
        )
