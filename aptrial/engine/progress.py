"""How much of a command's simulation is done, and how long the rest will take."""

from collections.abc import Callable
from dataclasses import dataclass

# Of waiting for trials, before their pace is trusted.
_SECONDS_TO_JUDGE = 2.0


@dataclass
class ProgressCount:
    """All counts are of simulated trials. None of them has a say in any result."""

    show: Callable[["ProgressCount"], None] = lambda progress: None
    queued: int = 0
    done: float = 0.0
    _expected: int = 0
    _timed_trials: float = 0.0
    _timed_seconds: float = 0.0

    def expect(self, trials: int) -> None:
        """About so many more will be queued."""
        self._expected = max(self._expected, self.queued + trials)

    @property
    def total(self) -> int:
        return max(self._expected, self.queued)

    def waited(self, seconds: float, trials: float) -> None:
        """A wait in which nothing was simulated went on compiling, and says nothing of the pace."""
        if trials:
            self._timed_trials += trials
            self._timed_seconds += seconds
        self.show(self)

    def seconds_left(self) -> float | None:
        if self._timed_seconds < _SECONDS_TO_JUDGE:
            return None
        return max(self.total - self.done, 0) * self._timed_seconds / self._timed_trials
