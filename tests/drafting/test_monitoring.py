import pytest
from pydantic import ValidationError

from aptrial.design.monitoring import MonitoringSpec, monitoring_faults

DESIGN = {"arms": 2, "planned_size": 90, "endpoint": "binary", "alpha": 0.05}


def faults(design=(), **plan):
    spec = MonitoringSpec(**{"looks": [30, 60, 90], "spending": "pocock"} | plan)
    return dict(monitoring_faults(spec, **DESIGN | {"calibration": "pooled"} | dict(design)))


def test_sound_plans_have_no_faults():
    assert not faults()
    assert not faults(looks=["2025-01-01", "2025-06-01"], spending=[0, 0.05], held=[28])
    assert not faults({"endpoint": "exponential"}, planned_events=60, alternative=[0.1, 0.2])


@pytest.mark.parametrize(
    ("design", "plan", "key", "words"),
    [
        ({}, {"looks": [90]}, "monitoring.looks", "2 to 20"),
        ({}, {"looks": [30, 60]}, "monitoring.looks", "planned_size, 90"),
        ({}, {"looks": [60, 30, 90]}, "monitoring.looks", "in order"),
        ({}, {"held": ["2025-02-01", "2025-02-01"]}, "monitoring.held", "in order"),
        ({}, {"spending": [0.01, 0.05]}, "monitoring.spending", "2 amounts for 3 looks"),
        ({}, {"spending": [0.02, 0.01, 0.05]}, "monitoring.spending", "never falls"),
        ({}, {"spending": [0.01, 0.01, 0.03]}, "monitoring.spending", "ends at 0.03"),
        ({}, {"planned_events": 10}, "monitoring.planned_events", "Remove it"),
        ({"endpoint": "exponential"}, {}, "monitoring.planned_events", "counted in events"),
        ({}, {"alternative": [0.3]}, "monitoring.alternative", "each of the 2 arms"),
        ({}, {"alternative": [30, 50]}, "monitoring.alternative", "from 0 to 1"),
        ({}, {"alternative": [0.3, 0.3]}, "monitoring.alternative", "the null"),
        ({"arms": 3}, {}, "monitoring.looks", "two arms only"),
        ({"calibration": "permutation"}, {}, "test.calibration", "pooled null"),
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
