"""What a command loads."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize("command", ["check", "analyze --format json --replicates 1000 --out"])
def test_a_command_with_no_pages_does_without_the_slow_libraries(request, tmp_path, command):
    line = [
        *command.split(),
        *[str(tmp_path)] * command.endswith("--out"),
        "sample_data/binary.csv",
    ]
    code = (
        "import sys; from aptrial.cli import main;"
        f"main({line}, standalone_mode=False);"
        "print({'pandas', 'scipy.optimize', 'matplotlib', 'weasyprint'} & set(sys.modules))"
    )
    said = subprocess.check_output([sys.executable, "-c", code], cwd=request.config.rootpath)
    assert said.splitlines()[-1] == b"set()"
