"""The base of every value that is stored in a design file or a result."""

from pydantic import BaseModel, ConfigDict


class Record(BaseModel):
    """Frozen, finite, and closed to unknown keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )


class Notice(Record):
    """Something the reader of a result must know. Programs match on `code`."""

    code: str
    message: str

    @property
    def is_retired(self) -> bool:
        """Release 0.1.0 also warned of supporting tests. Their table now has notes instead."""
        if self.code in ("cannot-reject", "allocation-not-benefit"):
            return "he supporting " in self.message
        return self.code == "permutation-unavailable"
