from dataclasses import fields

import numpy as np
import pytest

from aptrial.errors import AptrialError
from aptrial.reading import load_inputs


@pytest.fixture
def load(tmp_path):
    """Loads a table given as text or bytes. Keywords such as endpoint__type are settings."""

    def run(table, design=None, *, control=None, blind=False, **settings):
        path = tmp_path / "trial.csv"
        path.write_bytes(table.encode() if isinstance(table, str) else table)
        dotted = {key.replace("__", "."): value for key, value in settings.items()}
        return load_inputs(path, design, settings=dotted, control=control, blind=blind)

    return run


@pytest.fixture
def refusal(load):
    """The message with which a table is refused."""

    def run(*args, **kwargs):
        with pytest.raises(AptrialError) as caught:
            load(*args, **kwargs)
        return str(caught.value)

    return run


@pytest.fixture
def same_trial():
    def check(first, second):
        for field in fields(first):
            np.testing.assert_equal(getattr(first, field.name), getattr(second, field.name))

    return check


@pytest.fixture
def table():
    """CSV text from columns. Unless given, arms and binary outcomes are filled in."""

    def build(**columns):
        size = len(next(iter(columns.values())))
        usual = {"arm": [("control", "treatment")[i % 2] for i in range(size)]}
        if "time" not in columns:
            usual["outcome"] = [int(i % 3 == 0) for i in range(size)]
        columns = usual | columns
        rows = [columns, *zip(*columns.values(), strict=True)]
        return "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in rows)

    return build


@pytest.fixture
def notices():
    return lambda inputs: {notice.code: notice.message for notice in inputs.notices}
