"""What `verify` notices. tests/cli/test_verify.py runs it as a command."""

import hashlib
import json
import re
import shutil
from collections import Counter
from functools import cache

import pandas as pd
import pytest
from pydantic import BaseModel

import aptrial
from aptrial.api.rerun import rerun
from aptrial.stored import comparison
from aptrial.stored.comparison import EDITED, compare
from aptrial.stored.corrections import CORRECTIONS
from aptrial.stored.digest import digest_fits, with_digest
from tests.builders import SAMPLES

STORED = SAMPLES.parent / "tests/stored/format-1"
SECOND = STORED.with_name("release-0.2.0")
FAULTS = SAMPLES.parent / "tests/faults"
QUICK = {"replicates": 200, "jobs": 1}
# Mutated results are not validated, so they may hold words that no design allows.
pytestmark = pytest.mark.filterwarnings("ignore:Pydantic serializer warnings")
NAMING = {"code", "name", "kind", "arm", "calibration", "shape", "assumption", "null_arms"}
NAMING |= {"others", "column", "number", "assumed", "stance"}


@cache
def result_and_rerun(name):
    sample, _, blind = name.partition(" ")
    data = SAMPLES / f"{sample}.csv"
    result = (aptrial.calibrate if blind else aptrial.analyze)(data, **QUICK)
    return result, rerun(result, data, None, None, jobs=1)[0]


def mutated(value, chosen, hit, keys=()):
    """With every leaf changed whose keys are chosen. Those keys are added to `hit`."""
    if isinstance(value, BaseModel):
        changed = {key: mutated(item, chosen, hit, (*keys, key)) for key, item in value}
        return value.model_copy(update=changed)
    if isinstance(value, dict):
        return {key: mutated(item, chosen, hit, keys) for key, item in value.items()}
    if isinstance(value, tuple):
        return tuple(mutated(item, chosen, hit, keys) for item in value)
    if value is None or not chosen(keys):
        return value
    hit.append(keys)
    if isinstance(value, bool):
        return not value
    if isinstance(value, float):
        return value * (1 + 1e-7) + 1e-10
    if isinstance(value, int | str):
        return value + type(value)(1)
    return value.replace(year=value.year - 1)


def is_recomputed(keys):
    return keys[0] != "provenance" and keys not in (("data", "name"), ("data", "sha256"))


EVERY_KIND = pytest.mark.parametrize(
    "name", ["ecmo", "running", "three-arms", "survival", "survival open"]
)


@EVERY_KIND
def test_the_rerun_shows_a_change_to_every_leaf_though_the_digest_is_renewed(name):
    result, again = result_and_rerun(name)
    assert compare(result, again).differences == ()
    hit = []
    edited = mutated(result, lambda keys: is_recomputed(keys) and keys[-1] not in NAMING, hit)
    assert len(compare(with_digest(edited), again).differences) == len(hit) > 100
    # A row under another name is one row too many, and one too few.
    for key in NAMING:
        hit = []
        edited = mutated(result, lambda keys, key=key: is_recomputed(keys) and keys[-1] == key, hit)
        found = compare(with_digest(edited), again).differences
        told = Counter(line.split(":")[0].split("[")[0].split(".")[0] for line in found)
        assert set(told) == {keys[0] for keys in hit}
        assert key == "null_arms" or len(found) >= min(len(hit), 2)


@EVERY_KIND
def test_the_digest_covers_every_key(name):
    result, hit = result_and_rerun(name)[0], []
    assert digest_fits(result)
    mutated(result, lambda keys: True, hit)
    parts = {keys[:2] for keys in hit}
    assert {("provenance", "created"), ("provenance", "versions"), ("data", "name")} <= parts
    for part in parts:
        branch = mutated(getattr(result, part[0]), lambda k, p=part: k[:2] == p, [], part[:1])
        assert not digest_fits(result.model_copy(update={part[0]: branch})), part


def edited_file(content, change, folder):
    result = json.loads(content)
    change(result)
    (folder / "result.json").write_text(json.dumps(result))
    return folder / "result.json"


@pytest.fixture
def bare(tmp_path):
    """A table with no design beside it."""
    return shutil.copy(SAMPLES / "ecmo.csv", tmp_path / "bare.csv")


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (lambda r: r.update(exploratory=False, assumed=[]), "warnings[exploratory]"),
        (lambda r: r["assumed"].remove("endpoint.better"), "warnings[direction-assumed]"),
        (lambda r: r["design"]["test"].update(alpha=0.1), "design.test.alpha"),
        (lambda r: r["warnings"][0].update(message="All is well."), "All is well."),
        (lambda r: r["warnings"].append({"code": "new", "message": "!"}), "warnings[new]"),
        (lambda r: r["tests"].reverse(), EDITED),
        (lambda r: r["design"].update(title="Another trial"), EDITED),
        (lambda r: r["design"].update(planned_size=2), EDITED),
        (lambda r: r["provenance"].pop("digest"), EDITED),
        (lambda r: r["provenance"]["versions"].update(aptrial="0.1.0"), EDITED),
    ],
)
def test_edits_to_an_exploratory_result(bare, tmp_path, change, told):
    path = edited_file(aptrial.analyze(bare, **QUICK).to_json(), change, tmp_path)
    assert any(told in line for line in aptrial.verify(path, bare, jobs=1).differences)


@pytest.mark.parametrize("sample", ["binary", "normal", "exponential"])
@pytest.mark.parametrize("make", [aptrial.analyze, aptrial.calibrate])
def test_what_was_assumed_is_assumed_again(tmp_path, sample, make):
    data = shutil.copy(SAMPLES / f"{sample}.csv", tmp_path / "a.csv")
    result = make(data, settings={"test.alpha": 0.05}, **QUICK)
    assert result.exploratory
    assert "test.alpha" not in result.assumed
    (tmp_path / "b.toml").write_text("drafted since")
    found = aptrial.verify(result, shutil.move(data, tmp_path / "b.csv"), jobs=1)
    assert (found.differences, found.not_compared) == ((), ())


def test_a_named_control_and_a_warning_about_the_request():
    table = pd.DataFrame({"arm": list("xyyxxyxy"), "outcome": [0, 1] * 4})
    table["block"] = [0] * 4 + [1] * 4
    result = aptrial.analyze(table, control="y", settings={"allocation.burn_in": 2}, **QUICK)
    found = aptrial.verify(result, table, jobs=1)
    assert found.differences == ()
    assert "blocks-differ" in found.not_compared[0]


def test_a_look_that_was_declared_final():
    result = aptrial.analyze(SAMPLES / "running.csv", final=True, **QUICK)
    assert aptrial.verify(result, SAMPLES / "running.csv", jobs=1).differences == ()


@cache
def old_rerun(name):
    data = SAMPLES / f"{name.removesuffix('-pooled')}.csv"
    return rerun(aptrial.load_result(STORED / f"{name}.json"), data, None, None, jobs=1)[0]


def verify_old(name, folder, change=lambda result: None):
    path = edited_file((STORED / f"{name}.json").read_bytes(), change, folder)
    return compare(aptrial.load_result(path), old_rerun(name))


@pytest.mark.parametrize("name", ["ecmo", "normal", "running", "three-arms", "survival-pooled"])
def test_a_result_of_the_first_release_verifies(name, tmp_path):
    found = verify_old(name, tmp_path)
    assert found.differences == ()
    assert found.compared > 300
    assert "no digest" in found.not_compared[-1]
    assert not found.corrections or name in ("running", "three-arms")


def test_what_cannot_be_compared_is_said(tmp_path):
    def change(result):
        result["tests"].reverse()
        result["warnings"][0]["message"] = "As it was then worded."

    found = verify_old("ecmo", tmp_path, change)
    assert found.agrees
    assert "checks.assignments.order_p_value" in " ".join(found.not_compared)
    assert "warnings.message (null-sensitive)" in " ".join(found.not_compared)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("ecmo", lambda r: r["verdicts"][0].update(p_value=0.5)),
        ("ecmo", lambda r: r["verdicts"][0].update(p_value=None)),
        ("normal", lambda r: r["verdicts"][0].update(decision="nominal")),
        ("normal", lambda r: r["effects"][0]["calibrated"].update(adjusted=9.0)),
        ("ecmo", lambda r: r["challenges"].pop()),
        ("ecmo", lambda r: r["warnings"].pop(0)),
        ("ecmo", lambda r: r["tests"].pop()),
        ("running", lambda r: r["tests"][0].update(p_value=0.9)),
        ("three-arms", lambda r: r["verdicts"][0].update(p_value=0.001)),
        ("three-arms", lambda r: r["tests"][0].pop("adjusted_p_value")),
    ],
)
def test_no_correction_excuses_an_edit_that_it_does_not_reach(name, change, tmp_path):
    assert not verify_old(name, tmp_path, change)


def test_a_correction_excuses_nothing_in_a_result_that_has_it():
    result, again = result_and_rerun("running")
    edited = mutated(result, lambda keys: keys == ("monitoring", "alpha_left"), [])
    assert not compare(with_digest(edited), again)


def test_a_correction_is_named_with_the_value_that_it_changed():
    found = aptrial.verify(
        FAULTS / "false-lag-diagnosis/result-0.1.0.json", FAULTS / "false-lag-diagnosis/trial.csv"
    )
    assert found.differences == ()
    assert any('explanation: stored "a one-block lag' in line for line in found.corrections)


def test_an_assumed_value_is_kept_where_the_default_has_changed(tmp_path):
    def change(result):
        result["assumed"] = ["test.primary", "test.t_min"]
        result["provenance"] = {"created": "2026-01-05T00:00:00Z", "versions": {"aptrial": "0.1.0"}}

    made = aptrial.analyze(SAMPLES / "normal.csv", settings={"test.primary": "original"}, **QUICK)
    path = edited_file(made.to_json(), change, tmp_path)
    found = aptrial.verify(path, SAMPLES / "normal.csv", jobs=1)
    assert found.differences == ()
    assert "was taken for test.primary." in found.not_compared[0]


def test_every_correction_names_keys_that_exist():
    schema = json.loads((SAMPLES.parent / "docs/result.schema.json").read_text(encoding="utf-8"))
    known = {key for model in schema["$defs"].values() for key in model.get("properties", ())}
    for correction in CORRECTIONS:
        assert correction.release <= comparison.release_of(aptrial.__version__)
        for path in correction.paths + correction.spares:
            assert set(path.partition(":")[0].split(".")) <= known, path


def test_every_correction_is_in_the_upgrade_guide():
    guide = (SAMPLES.parent / "docs/how-to/upgrading.md").read_text(encoding="utf-8")
    for correction in CORRECTIONS:
        assert correction.sentence in guide.replace("`", "")


@cache
def second_rerun(name, seed=None):
    """Under another seed it stands for a later engine, which draws other random numbers."""
    stored = aptrial.load_result(SECOND / f"{name}.json")
    asked = stored.model_copy(update={"seed": seed or stored.seed})
    again, kept = rerun(asked, SECOND / f"{name.removesuffix('-pooled')}.csv", None, None, jobs=1)
    content = re.sub(r'"seed": ?\d+', f'"seed": {stored.seed}', again.to_json())
    return type(again).model_validate_json(content), kept


def verify_second(name, seed=None, change=None):
    """An edit comes with a new digest, so that only the recomputation can show it."""
    content = json.loads((SECOND / f"{name}.json").read_bytes())
    again, kept = second_rerun(name, seed)
    if change:
        change(content)
        del content["provenance"]["digest"]
        written = json.dumps(content, sort_keys=True, separators=(",", ":"))
        content["provenance"]["digest"] = hashlib.sha256(written.encode()).hexdigest()
    found = compare(type(again).model_validate_json(json.dumps(content)), again, kept)
    assert EDITED not in found.differences
    return found


# With words of each correction that it must be told of.
CORRECTED = {
    "adjusted-log": ["adjusted by regression"],
    "dropouts": ["tipping points"],
    "harm": ["Clear harm"],
    "late-arm": ["The effect is by regression", "bear out a claim"],
    "log-rank": ["The effect is by regression"],
    "logged-missing": ["tipping points", "in doubt"],
    "logged-short": ["ends a trial"],
    "margin": ["shapes of the hazard", "also made at a margin", "in doubt"],
    "missing": ["in doubt"],
    "no-events": ["no events", "tipping points"],
    "not-sorted": ["look sorted"],
    "promoted": ["The effect is by regression"],
    "running": ["still in follow-up", "at the level"],
    "short-follow-up": ["barely followed"],
    "strata": ["shapes of the hazard", "tipping points"],
    "two-sided": ["both tails", "explains a dissent"],
    "withheld-crossing": ["monitoring.decision", "look sorted"],
}


@pytest.mark.parametrize(
    "name", sorted(path.stem for path in SECOND.glob("*.json") if "simulation" not in path.stem)
)
def test_a_result_of_the_second_release_verifies_with_its_own_corrections(name):
    found, expected = verify_second(name), CORRECTED.get(name, [])
    assert found.differences == ()
    assert found.compared > 800
    assert len(found.corrections) == len(expected)
    assert all(any(words in told for told in found.corrections) for words in expected)


@pytest.mark.parametrize(
    "name", ["normal", "running", "spending-missing", "stopped", "survival-pooled"]
)
def test_other_random_numbers_agree_within_their_error(name):
    found = verify_second(name, seed=1)
    assert found.differences == ()
    assert found.within_error > 10
    assert any("no known Monte Carlo error" in line for line in found.not_compared)


def test_a_verdict_within_error_of_alpha_may_differ_and_that_is_said():
    def change(result):
        result["verdicts"][0].update(p_value=0.04, decision="rejected")

    found = verify_second("normal", change=change)
    assert found.agrees
    assert found.close_calls[0].startswith('verdicts[active].decision: stored "rejected"')


def primary(result):
    return next(row for row in result["tests"] if row["primary"])


def nudge(record, key):
    record[key] *= 1 + 1e-6


def nominal(result):
    return next(row for row in result["tests"] if row["calibration"] == "nominal")


@pytest.mark.parametrize("seed", [None, 1])
@pytest.mark.parametrize(
    ("name", "change", "told"),
    [
        ("normal", lambda r: primary(r).update(p_value=0.5), "].p_value"),
        ("normal", lambda r: primary(r).update(p_value=0.0025), "].p_value"),
        ("normal", lambda r: r["verdicts"][0].update(p_value=0.5), "verdicts[active].p_value"),
        ("normal", lambda r: r["verdicts"][0].update(decision="rejected"), "decision"),
        ("normal", lambda r: primary(r).update(reject=True), "reject"),
        ("normal", lambda r: nudge(primary(r), "statistic"), "statistic"),
        ("normal", lambda r: nudge(nominal(r), "p_value"), "nominal].p_value"),
        ("normal", lambda r: nudge(r["effects"][0], "estimate"), "estimate"),
        ("normal", lambda r: r["effects"][0]["calibrated"]["interval"].update(low=-15.0), "low"),
        ("normal", lambda r: r["effects"][0]["calibrated"].update(bias=2.0), "bias"),
        ("normal", lambda r: r["challenges"].pop(), "challenges"),
        ("running", lambda r: nudge(r["monitoring"]["looks"][1], "alpha_allowed"), "allowed"),
        ("running", lambda r: r["monitoring"]["looks"][1]["upper"].update(value=-1.0), "value"),
        ("stopped", lambda r: r["monitoring"]["type_i_error"].update(value=0.5), "type_i_error"),
        ("stopped", lambda r: nudge(r["monitoring"]["looks"][0]["upper"], "value"), "value"),
        ("late-arm", lambda r: primary(r).update(statistic=9.0), "statistic"),
        ("platform", lambda r: nudge(r["verdicts"][0], "p_value"), "verdicts[A].p_value"),
    ],
)
def test_neither_chance_nor_a_correction_excuses_an_edit(name, change, told, seed):
    found = verify_second(name, None if name == "late-arm" else seed, change)
    assert any(told in line for line in found.differences)


def test_the_digest_shows_an_edit_that_is_within_the_error(tmp_path):
    content = (SECOND / "normal.json").read_bytes()
    path = edited_file(content, lambda r: nudge(r["verdicts"][0], "p_value"), tmp_path)
    assert compare(aptrial.load_result(path), second_rerun("normal")[0]).differences == (EDITED,)
