"""About how many trials an analysis will simulate, for its progress and the time left."""

from aptrial.challenges.partial_nulls import nulls_to_play
from aptrial.challenges.sensitivity import null_grid
from aptrial.preparation.case import Case
from aptrial.preparation.effort import affordable_replicates

# Permutation and re-randomisation. The pooled null is on the grid.
_MODEL_FREE = 2
# Drifts and other distributions; and for each arm, the steps of its interval.
_STRESSES, _FULL_STRESSES, _STEPS = 14, 32, 8


def expected_trials(case: Case, full: bool) -> int:
    if not case.course.modelled:
        return case.replicates * case.replayable
    nulls = _MODEL_FREE + len(null_grid(case)) + len(case.stress.rival_sds(case.course.arms))
    nulls += len(nulls_to_play(case)) if case.endpoint.arms > 2 else 0
    scenarios = (_FULL_STRESSES if full else _STRESSES) + _STEPS * (case.endpoint.arms - 1)
    each = affordable_replicates(case, full, "")
    return nulls * case.replicates + (scenarios * each if isinstance(each, int) else 0)
