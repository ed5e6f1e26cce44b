"""What `--set` reads, and that every shell hands it a remedy unchanged."""

import random
import re
import shutil
import subprocess
from datetime import date

import pytest

from aptrial.cli.settings import parse_setting
from aptrial.design.keys import FIELDS, setting
from aptrial.validation.stated import state

NAME_LISTS = ["arms", "test.adjust_for", "columns.covariates", "values.missing", "file.rows.visit"]


@pytest.mark.parametrize("key", NAME_LISTS)
@pytest.mark.parametrize(
    "text",
    ['["age", "2.50"]', "['age','2.50']", '"age","2.50"', "age,2.50", "[age, 2.50]"],
)
def test_a_list_of_names_in_any_spelling(key, text):
    assert parse_setting(key, text) == ["age", "2.50"]


def test_every_key_that_takes_a_list_reads_one():
    keys = [key for key, field in FIELDS.items() if re.match(r"[^d]*tuple", str(field.annotation))]
    assert {"columns.covariates", "allocation.clip", "monitoring.looks"} < set(keys)
    for key in keys:
        for text in ("[1, 2]", "1,2"):
            assert list(map(int, parse_setting(key, text))) == [1, 2], key


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("columns.covariates", "age", ["age"]),
        ("columns.covariates", "", []),
        ("columns.arm", "[arm], coded", "[arm], coded"),
        ("columns.event", "", ""),
        ("columns.probability.low", "1", "1"),
        ("columns.surrogates.early", "14", 14),
        ("file.sheet", "2025-01-31", "2025-01-31"),
        ("file.decimal", ",", ","),
        ("allocation.clip", "[.1, .9]", [0.1, 0.9]),
        ("monitoring.looks", "2025-01-31,2025-06-30", [date(2025, 1, 31), date(2025, 6, 30)]),
        ("endpoint.prior.a", "2", 2),
    ],
)
def test_other_values(key, text, value):
    assert parse_setting(key, text) == value


def remedies():
    rng = random.Random(5)
    for _ in range(150):
        a, b = ("".join(rng.choices("ab1 '\"$`!%\\&|<>^(),;{}[]=#@*~“’é\t", k=5)) for _ in "ab")
        yield from [("columns.arm", a), ("values.missing", (a, b)), ("file.rows", {a: (b,)})]


def argument(key, value):
    return setting(key, value).rpartition(" (--set ")[2][:-1]


def read_back(word):
    key, _, text = word.partition("=")
    return state({}, {key: parse_setting(key, text.strip())}).get(key)


def test_a_remedy_holds_nothing_that_cmd_or_powershell_would_change():
    """Within double quotes, cmd.exe expands %x% and !x!, and PowerShell $x and `x."""
    for key, value in remedies():
        word = argument(key, value)
        assert re.fullmatch(r'[\w=.]+|"[^"“”$`!]*[^"“”$`!\\]"', word)
        assert word.count("%") <= 1
        assert read_back(word.strip('"')) == value


@pytest.mark.skipif(not shutil.which("sh"), reason="needs a POSIX shell")
def test_a_remedy_passes_through_a_real_shell():
    script = "printf '%s\\n' " + " ".join(argument(*remedy) for remedy in remedies())
    words = subprocess.run(["sh"], input=script, capture_output=True, encoding="utf-8", check=True)
    assert list(map(read_back, words.stdout.splitlines())) == [value for _, value in remedies()]


def test_usual_remedies_stay_readable():
    assert argument("columns.event", "") == "columns.event="
    assert argument("file.rows", {"visit": "week 8"}) == "\"file.rows={ visit = 'week 8' }\""
