import pytest
from pydantic import ValidationError

from aptrial.design.monitoring import MonitoringSpec
from aptrial.validation.monitoring import monitoring_faults
from tests.builders import make_design


def faults(design=(), **plan):
    spec = MonitoringSpec(**{"looks": [30, 60, 90], "spending": "pocock"} | plan)
    planned = make_design(90, **dict(design)).model_copy(update={"monitoring": spec})
    return {fault.key: fault.message for fault in monitoring_faults(planned)}


def test_sound_plans_have_no_faults():
    assert not faults()
    assert not faults(looks=["2025-01-01", "2025-06-01"], spending=[0, 0.05], held=[28])
    assert not faults({"kind": "exponential"}, planned_events=60, alternative=[0.1, 0.2])
    assert not faults({"arms": 3, "test": {"calibration": "rerandomization"}})
    assert not faults(looks=[90])


@pytest.mark.parametrize(
    ("design", "plan", "key", "words"),
    [
        ({}, {"looks": list(range(1, 202))}, "monitoring.looks", "1 to 200"),
        ({}, {"looks": [30, 60]}, "monitoring.looks", "planned_size, 90"),
        ({}, {"looks": [60, 30, 90]}, "monitoring.looks", "in order"),
        ({}, {"held": ["2025-02-01", "2025-02-01"]}, "monitoring.held", "in order"),
        ({}, {"spending": [0.01, 0.05]}, "monitoring.spending", "2 amounts for 3 looks"),
        ({}, {"spending": [0.02, 0.01, 0.05]}, "monitoring.spending", "never falls"),
        ({}, {"spending": [0.01, 0.01, 0.03]}, "monitoring.spending", "ends at 0.03"),
        ({}, {"planned_events": 10}, "monitoring.planned_events", "Remove it"),
        ({"kind": "exponential"}, {}, "monitoring.planned_events", "counted in events"),
        ({}, {"alternative": [0.3]}, "monitoring.alternative", "each of the 2 arms"),
        ({}, {"alternative": [30, 50]}, "monitoring.alternative", "from 0 to 1"),
        ({}, {"alternative": [0.3, 0.3]}, "monitoring.alternative", "the null"),
        ({"arms": 3}, {"alternative": [0.3, 0.5]}, "monitoring.alternative", "each of the 3 arms"),
        ({"test": {"calibration": "permutation"}}, {}, "test.calibration", "rerandomization"),
        ({"conduct": {"delay_blocks": 1}}, {}, "conduct.delay_blocks", "known at a look"),
    ],
)
def test_each_fault_names_its_key(design, plan, key, words):
    found = faults(design, **plan)
    assert list(found) == [key]
    assert words in found[key]


@pytest.mark.parametrize("looks", [[0, 86_400], [0.5, 1.0], [30, "2025-01-01"]])
def test_a_number_is_never_read_as_a_date(looks):
    with pytest.raises(ValidationError):
        MonitoringSpec(looks=looks, spending="pocock")
