"""Is a column named almost as one that would have been used?"""

import re
from collections.abc import Iterator

from aptrial.design.keys import setting
from aptrial.reading.names import name_key
from aptrial.reading.unused.doubt import Doubt, Reading
from aptrial.words.messages import nearest

LOOKALIKES = {
    "enrolled": r"enrol|randomi[sz]|recruit|entry|^date$",
    "observed": r"observ|outcomeknown",
    "block": r"block|batch|wave",
    "probability": r"^prob(?!lem)|alloc.*prob",
}
"""Parts of names that suggest a role which would change the analysis."""


def lookalikes(reading: Reading) -> Iterator[Doubt]:
    columns = reading.columns
    for role, pattern in LOOKALIKES.items():
        if not reading.lacks(role) or (role == "probability" and reading.blind):
            continue
        if role != "probability" and columns.find(role):
            continue  # It was found and set aside, with a notice of its own.
        for column in columns.table.columns:
            key = name_key(column.name)
            if column.is_free and (re.search(pattern, key) or nearest(key, [role], 0.8)):
                yield Doubt(
                    column,
                    f"its name suggests the {role} column",
                    f"If it is, set {setting(f'columns.{role}', column.name)}; "
                    f"{setting(f'columns.{role}', '')} says that there is none.",
                )
                break
