"""The manual's examples run, its links lead somewhere, and it keeps up with the code."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

import aptrial
from aptrial.cli import main
from tests.builders import SAMPLES

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
MANUAL = sorted(DOCS.rglob("*.md"))
PAGES = [ROOT / "README.md", SAMPLES / "README.md", *MANUAL]
GUIDES = sorted(DOCS.glob("*/*.md"))
SIMULATING = ("analyze", "calibrate", "simulate")


def text_of(path):
    return path.read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.+)", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def name_of(page):
    return str(page.relative_to(ROOT))


def blocks_of(page):
    """Each fenced block's language and text."""
    return re.findall(r"^```(\w*)\n(.*?)^```", text_of(page), re.DOTALL | re.MULTILINE)


@pytest.fixture
def clone(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_contents_list_every_page():
    contents = text_of(DOCS / "README.md")
    pages = {page.relative_to(DOCS).as_posix() for page in MANUAL}
    assert {page for page in pages if f"({page})" not in contents} == {"README.md"}


def test_every_warning_code_is_explained():
    source = "".join(map(text_of, (ROOT / "aptrial").rglob("*.py")))
    codes = set(re.findall(r'(?:code=|notice\(\s*)"([a-z-]+)"', source))
    explained = set(re.findall(r"`([a-z-]+)`", text_of(ROOT / "docs/reference/warnings.md")))
    assert codes - explained == set()


@pytest.mark.usefixtures("clone")
def test_the_python_examples_run(capsys):
    pages = DOCS / "reference/simulate.md", DOCS / "reference/python.md"
    blocks = [text for page in pages for language, text in blocks_of(page) if language == "python"]
    exec("\n".join(blocks), {})
    assert Path("binary-report/report.html").exists()
    assert "arm" in capsys.readouterr().out.splitlines()[-1]


def squeezed(text, *, simulated):
    """Without its layout, and without the numbers that fewer replicates would change."""
    return " ".join((re.sub(r"\d[\d.,]*#?", "N", text) if simulated else text).split())


def follow(page, *options):
    """Does as the page says. `options` go to each command that simulates."""
    output, simulated, failed = "", False, False
    for language, text in blocks_of(page):
        if language == "toml" and (file := re.match(r"# (\S+\.toml)", text)):
            with Path(file[1]).open("a", encoding="utf-8") as design:
                design.write(text)
        elif language == "text":
            for part in text.split("...\n"):
                assert squeezed(part, simulated=simulated) in squeezed(output, simulated=simulated)
            failed = failed and not text.startswith("Error:")
        elif language == "sh":
            for program, *words in map(shlex.split, text.splitlines()):
                assert not failed, output
                if program == "cp":
                    shutil.copy(*words)
                elif program == "aptrial":
                    simulated = words[0] in SIMULATING
                    words += options if simulated else ()
                    outcome = CliRunner().invoke(main, words, catch_exceptions=False)
                    output, failed = outcome.output, outcome.exit_code != 0
    assert not failed, output


@pytest.mark.usefixtures("clone")
def test_the_tutorial_ends_in_the_report_that_it_describes():
    follow(DOCS / "tutorial.md", "--replicates=2000", "--format=html,json")
    result = aptrial.load_result("export-report/result.json")
    assert [(each.decision, list(each.doubts)) for each in result.verdicts] == [("rejected", [])]
    assert {warning.code for warning in result.warnings} == {"rows-skipped", "pending-outcomes"}
    assert Path("export-report/report.html").exists()


@pytest.mark.usefixtures("clone")
@pytest.mark.parametrize(
    "page", [page for page in GUIDES if "```sh\naptrial" in text_of(page)], ids=name_of
)
def test_the_commands_run(page):
    # With fewer, the first meeting's alpha is too small to have a boundary.
    replicates = 1_600 if page.stem == "committee-meeting" else 200
    follow(page, f"--replicates={replicates}", "--format=json")
