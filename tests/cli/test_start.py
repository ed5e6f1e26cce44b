"""What a command loads."""

import subprocess
import sys


def test_check_does_without_the_slow_libraries(request):
    code = (
        "import sys; from aptrial.cli import main;"
        "main(['check', 'sample_data/binary.csv'], standalone_mode=False);"
        "print({'pandas', 'scipy.optimize', 'matplotlib', 'weasyprint'} & set(sys.modules))"
    )
    said = subprocess.check_output([sys.executable, "-c", code], cwd=request.config.rootpath)
    assert said.splitlines()[-1] == b"set()"
