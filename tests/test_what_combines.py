"""The manual's table of what combines is true, and each refusal's remedies work as typed."""

import json
import re
from functools import cache
from itertools import combinations
from pathlib import Path

import pytest

import aptrial
from tests.features import FEATURES, are_alternatives, request_of, run

PAGE = Path(__file__).parents[1] / "docs/reference/combinations.md"
ROWS = re.findall(r"^\| (.+?) \| \[.+ \| ?(.*?) \|$", PAGE.read_text(encoding="utf-8"), re.M)
CLASHES = {name: {x.capitalize() for x in cell.split(", ") if x} for name, cell in ROWS}
PAIRS = [pair for pair in combinations(FEATURES, 2) if not are_alternatives(*pair)]
REFUSED = [(one, other) for one, other in PAIRS if other in CLASHES[one]]

# The words of a remedy, and what a reader of them would change. None removes keys that start so.
BLAMED = "it"
REMEDIES = {
    r"Remove it(\.|, or|, to test|, and compare|, and let the function do it\.)": {BLAMED: None},
    r"Remove it, and let .* allocation.burn_in = 0": {BLAMED: None, "allocation.burn_in": 0},
    'Remove it, and set monitoring.spending = "obrien-fleming"': {
        BLAMED: None,
        "monitoring.spending": "obrien-fleming",
    },
    r"remove \[monitoring\] and .*conduct.stopped_on_results = true": {
        "monitoring": None,
        "allocation.rule": "logged",
        "conduct.stopped_on_results": True,
    },
    r"remove \[monitoring\]\.": {"monitoring": None},
    'set allocation.rule = "logged"': {"allocation.rule": "logged"},
    'allocation.rule = "python"': {"allocation.rule": "python"},
    'allocation.rule = "brar"': {"allocation.rule": "brar"},
    'set test.calibration = "logged"': {"test.calibration": "logged"},
    '(Use|to) "pooled"': {"test.calibration": "pooled"},
    'or "rerandomization"': {"test.calibration": "rerandomization"},
    'Use "permutation"': {"test.calibration": "permutation"},
    "Set it to 1": {"test.sides": 1},
    "Set test.sides = 1 and test.alpha = 0.025": {"test.sides": 1, "test.alpha": 0.025},
    "Keep one": {BLAMED: None},
}


def groups_that_cover(pairs):
    """A few large sets of features, in which each pair appears and no other does."""
    allowed = set(map(frozenset, pairs))
    left = set(allowed)
    while first := next((pair for pair in pairs if frozenset(pair) in left), None):
        group = list(first)
        while fitting := [x for x in FEATURES if all(frozenset((x, y)) in allowed for y in group)]:
            gains = {x: sum(frozenset((x, y)) in left for y in group) for x in fitting}
            if not any(gains.values()):
                break
            group.append(max(gains, key=gains.get))
        left -= set(map(frozenset, combinations(group, 2)))
        yield tuple(group)


@cache
def headline_rate(request):
    """A p-value, a power, or the share enrolled in an open report."""
    result = run(json.loads(request))
    if isinstance(result, aptrial.Simulation):
        return result.scenarios[0].primary.power["new"].value
    if isinstance(result, aptrial.OpenReport):
        return result.trial.patients / result.design.planned_size
    return min(row.p_value for row in result.tests if row.primary)


def works(request):
    return 0 < headline_rate(json.dumps(request, sort_keys=True)) <= 1


def test_the_table_has_every_feature_and_reads_both_ways():
    assert list(CLASHES) == list(FEATURES)
    assert all(name in CLASHES[other] for name, others in CLASHES.items() for other in others)


@pytest.mark.parametrize(
    "group", list(groups_that_cover([x for x in PAIRS if x not in REFUSED])), ids=" + ".join
)
def test_every_other_pair_works(group):
    assert works(request_of(*group))


@pytest.mark.parametrize("pair", REFUSED, ids=" + ".join)
def test_a_refusal_is_one_message_whose_remedies_work(pair):
    request = request_of(*pair)
    with pytest.raises(aptrial.AptrialError) as refusal:
        run(request)
    (message,) = refusal.value.problems
    cause = re.split(r"\. (?=[A-Z])", message)[0]
    named = re.findall(r"\b(?:test|monitoring|allocation|conduct)\.\w+", cause)
    assert set(named) <= set(request)
    remedies = [changes for words, changes in REMEDIES.items() if re.search(words, message)]
    assert remedies
    for remedy in remedies:
        changes = {named[0] if key == BLAMED else key: value for key, value in remedy.items()}
        kept = {key: x for key, x in request.items() if not key.startswith(tuple(changes))}
        assert works(kept | {key: x for key, x in changes.items() if x is not None})
