"""A result's digest. It shows an edit, but is no signature: anyone can compute a new one."""

import hashlib
import json
from typing import Any, TypeVar

from aptrial.result.analysis import Result
from aptrial.result.pooled import Pooled

Verifiable = TypeVar("Verifiable", bound=Result | Pooled)


def with_digest(result: Verifiable) -> Verifiable:
    digest = _digest(result.model_dump(mode="json"))
    provenance = result.provenance.model_copy(update={"digest": digest})
    return result.model_copy(update={"provenance": provenance})  # type: ignore[return-value]


def digest_fits(result: Result | Pooled) -> bool:
    """Whether the result is as it was written.

    The file of an earlier release gains later keys as it is opened, so it is also tried without.
    """
    return any(
        _digest(result.model_dump(mode="json", exclude_unset=as_read)) == result.provenance.digest
        for as_read in (False, True)
    )


def _digest(content: dict[str, Any]) -> str:
    content["provenance"].pop("digest", None)
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()
