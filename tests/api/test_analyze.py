import math

import numpy as np
import pandas as pd
import pytest

import aptrial
from tests.builders import SAMPLES, row_of

DATA, DESIGN = SAMPLES / "ecmo.csv", SAMPLES / "ecmo.toml"


@pytest.fixture(scope="module")
def result():
    return aptrial.analyze(DATA, replicates=500)


def test_a_dataframe_gives_the_result_of_its_file(result):
    assert aptrial.analyze(pd.read_csv(DATA), DESIGN, replicates=500).tests == result.tests


def test_tables_and_display(result):
    assert result.to_frame().query("primary").p_value.item() == result.verdicts[0].p_value
    assert result.to_frame("trajectory").loc[13, "ECMO"] == pytest.approx(13 / 14)
    assert "null" in result.to_frame("sensitivity")
    assert "ECMO" in result._repr_html_()
    assert repr(result) == str(result)
    with pytest.raises(aptrial.UsageError, match="sensitivity"):
        result.to_frame("nothing")


def test_a_stored_result_opens_whole(result, tmp_path):
    (path,) = result.write(tmp_path, "json")
    assert aptrial.load_result(path).model_dump() == result.model_dump()


@pytest.mark.parametrize("text", ["", "[]", '{"format": 99}', '{"format": 1, "kind": "analysis"}'])
def test_a_file_that_is_no_result(tmp_path, text):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(aptrial.DataError, match=r"result\.json"):
        aptrial.load_result(tmp_path / "result.json")


@pytest.mark.parametrize("f", [np.sqrt, math.sqrt, lambda p: p**0.5 if p > 0 else 0])
def test_functions_for_f_and_w(f):
    result = aptrial.analyze(DATA, f=f, w=lambda t: t**2, replicates=200)
    expected = sum(t**2 * math.sqrt(t / (t + 1)) for t in range(1, 14))
    assert row_of(result, "generalised").statistic == pytest.approx(expected)
    assert result.design.test.weights[:3] == (1, 4, 9)


def test_functions_that_cannot_serve():
    with pytest.raises(aptrial.UsageError, match="not a finite number"):
        aptrial.analyze(DATA, f=lambda p: np.log(p - 0.2), w="equal", replicates=200)
    with pytest.raises(aptrial.UsageError, match="not negative"):
        aptrial.analyze(DATA, f="probability", w=lambda t: -t, replicates=200)
    with pytest.raises(aptrial.DesignError, match="never runs code"):
        aptrial.analyze(DATA, f="python", w="equal", replicates=200)
