"""Warnings of release 0.1.0 about supporting tests, whose table now has notes instead."""

from aptrial.design.model import AP_STATISTICS
from aptrial.record import Notice
from aptrial.result.analysis import Result
from aptrial.result.pooled import Pooled


def retired_warnings(result: Result | Pooled) -> list[Notice]:
    """The warnings in a result of release 0.1.0 that would no longer be given.

    That release gave `cannot-reject` for each test that could not, the primary one first.
    """
    if not isinstance(result, Result) or result.provenance.versions.get("aptrial") != "0.1.0":
        return []
    codes = {"cannot-reject", "permutation-unavailable"}
    if result.design.test.primary not in AP_STATISTICS:
        codes.add("allocation-not-benefit")
    retired = [notice for notice in result.warnings if notice.code in codes]
    if any(row.primary and row.deciding_smallest_p is not None for row in result.tests):
        primary = next((notice for notice in retired if notice.code == "cannot-reject"), None)
        return [notice for notice in retired if notice is not primary]
    return retired
