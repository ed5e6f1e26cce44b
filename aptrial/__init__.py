"""Allocation probability tests for response-adaptive clinical trials.

The names in `__all__` are the public interface. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from aptrial.errors import AptrialError, DataError, DesignError, UsageError
from aptrial.version import __version__

if TYPE_CHECKING:
    from aptrial.api.analysis import Analysis
    from aptrial.api.analyze import analyze
    from aptrial.api.calibrate import calibrate
    from aptrial.api.load import load_result
    from aptrial.api.next_block import NextBlock, next_block
    from aptrial.api.open_report import OpenReport
    from aptrial.api.simulate import Simulation, simulate
    from aptrial.api.verify import Verification, verify
    from aptrial.rules.custom import ArmSummaries

__all__ = [
    "Analysis",
    "AptrialError",
    "ArmSummaries",
    "DataError",
    "DesignError",
    "NextBlock",
    "OpenReport",
    "Simulation",
    "UsageError",
    "Verification",
    "__version__",
    "analyze",
    "calibrate",
    "load_result",
    "next_block",
    "simulate",
    "verify",
]

# Imported on first use, so that `aptrial --help` need not wait for NumPy.
_MODULE_OF = {
    "Analysis": "api.analysis",
    "ArmSummaries": "rules.custom",
    "NextBlock": "api.next_block",
    "OpenReport": "api.open_report",
    "Simulation": "api.simulate",
    "Verification": "api.verify",
    "analyze": "api.analyze",
    "calibrate": "api.calibrate",
    "load_result": "api.load",
    "next_block": "api.next_block",
    "simulate": "api.simulate",
    "verify": "api.verify",
}


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'aptrial' has no attribute {name!r}")
    return getattr(import_module(f"aptrial.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
