"""What a command loads, and what it leaves to a second process."""

import io
import subprocess
import sys

import pytest
from pypdf import PdfReader

from aptrial.report import printer
from aptrial.report.pdf import PdfUnavailableError


def test_check_does_without_the_slow_libraries(request):
    code = (
        "import sys; from aptrial.cli import main;"
        "main(['check', 'sample_data/binary.csv'], standalone_mode=False);"
        "print({'pandas', 'scipy.optimize', 'matplotlib', 'weasyprint'} & set(sys.modules))"
    )
    said = subprocess.check_output([sys.executable, "-c", code], cwd=request.config.rootpath)
    assert said.splitlines()[-1] == b"set()"


def test_the_second_process_makes_the_pdf_and_its_failure_is_made_good(monkeypatch):
    try:
        printer.render_pdf("")
    except PdfUnavailableError:
        pytest.skip("Pango is not installed")
    monkeypatch.setattr(printer, "render_pdf", lambda html: b"made here")
    with printer.printer_ready():
        pdf = printer.printed("<p>Zoë</p>")
        assert printer.printed("<p>again</p>") == b"made here"
    assert PdfReader(io.BytesIO(pdf)).pages[0].extract_text() == "Zoë"
    with printer.printer_ready():
        printer._ready[0].kill()
        assert printer.printed("<p>text</p>") == b"made here"
