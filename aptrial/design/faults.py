"""What is wrong with a design, and the filling in of keys that nobody stated."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Fault(NamedTuple):
    """Something wrong with a key. The message names the cause and the remedy."""

    key: str
    message: str
    involves: tuple[str, ...] = ()
    """The other keys whose values it rests on. It is held back while one of those is wrong."""


@dataclass
class Draft:
    """A design's values by dotted key, while the defaults go in."""

    values: dict[str, Any]
    suggested: dict[str, Any]
    """By the data, in place of the defaults."""
    doubtful: set[str]
    """The keys that hold stand-ins."""
    scale: float = 0.0
    """The size of a measured outcome, pooled over the arms."""
    spread: float = 0.0
    """Its pooled SD."""
    assumed: set[str] = field(default_factory=set)
    faults: list[Fault] = field(default_factory=list)

    def assume(self, key: str, default: Any) -> Any:
        """The key's value. If none was stated, the data's suggestion or the default goes in."""
        if key not in self.values:
            self.values[key] = self.suggested.get(key, default)
            self.assumed.add(key)
        return self.values[key]

    def require(self, key: str, stand_in: Any, remedy: str) -> Any:
        """As `assume`, for a key with no safe default: a fault is noted, and a stand-in used."""
        if key not in self.values and key not in self.suggested:
            if key not in self.doubtful:
                self.faults.append(Fault(key, f"not stated. {remedy}"))
            self.doubtful.add(key)
        return self.assume(key, stand_in)
