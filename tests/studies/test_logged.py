"""The study of the logged route still runs, and still makes the sample trial."""

import numpy as np
import pandas as pd
import pytest

from studies.logged import __main__ as inputs
from studies.logged import sample
from tests.builders import SAMPLES


@pytest.mark.parametrize("name", inputs.TABLES)
def test_each_table(name):
    _, row = next(inputs.TABLES[name](0.003, np.random.default_rng(0)))
    assert next(iter(row.values())).endswith("%")


def test_the_sample_is_the_simulators():
    pd.testing.assert_frame_equal(sample.table(), pd.read_csv(SAMPLES / "platform.csv"))
