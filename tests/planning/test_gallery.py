"""Each design of the manual's gallery is simulated, and its rehearsal is read back."""

import re
import tomllib
from pathlib import Path

import pytest

import aptrial
from aptrial.analysis.monitoring.timing import with_last_look
from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.reading import load_inputs
from tests.builders import SAMPLES, codes

PAGE = (Path(__file__).parents[2] / "docs/design/protocols.md").read_text(encoding="utf-8")
DESIGNS = [tomllib.loads(text) for text in re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)]
# A truth under which each protocol should all but surely find its last arm, and its sizes.
EXPECTED = [
    ((0.5, 0.2), {100, 200, 300, 400, 500}),
    ((0.4, 0.4, 0.7), {300, 400, 500, 600}),
    ((50, 45, 45, 62), {280, 400}),
    ((0.8, 0.9), {400}),
]


@pytest.mark.parametrize(("design", "expected"), [*zip(DESIGNS, EXPECTED, strict=True)])
def test_the_gallery(design, expected):
    (truth, sizes), winner = expected, design["arms"][-1]
    result = aptrial.simulate(design, [truth], null=truth[0], replicates=200, jobs=1)
    (scenario,) = result.scenarios
    assert scenario.primary.effective == (winner,)
    assert scenario.primary.power[winner].value > 0.9
    assert set(scenario.enrolment.sizes) <= sizes

    inputs = load_inputs(result.example_trial(), design)
    course = ReplayedTrial(inputs.design, with_last_look(inputs.design, inputs.trial))
    assert course.patients_by_the_rules == len(inputs.trial)
    for patient, block in enumerate(course.schedule.block_of):
        assert not block or inputs.trial.logged[patient] == pytest.approx(
            course.trajectory[block - 1]
        )
    if "monitoring" in design:
        assert course.arm_status.won[-1, 0]
        assert len(inputs.trial) < design["planned_size"]


def test_the_stopped_sample_drops_an_arm_and_ends_early():
    inputs = load_inputs(SAMPLES / "stopped.csv")
    course = ReplayedTrial(inputs.design, inputs.trial)
    assert course.arm_status.decided_at[:, 0].tolist() == [0, 1, 0, 3]
    assert course.arm_status.won[:, 0].tolist() == [False, False, False, True]
    assert course.patients_by_the_rules == len(inputs.trial) == 360


def test_an_arm_that_the_rules_closed_at_once_gets_no_warning():
    result = aptrial.analyze(SAMPLES / "stopped.csv", replicates=100)
    assert result.arms[1].patients == result.arms[1].burn_in
    assert "empty-arm" not in codes(result)
