"""The manual's recipe for R runs."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CHECKS = """
stopifnot(sum(result$flow$assigned) == nrow(trial), length(result$warnings) == 0)
stopifnot(identical(names(trajectory), result$design$arms))
stopifnot(max(curves$time) == max(trial$time))
"""


def test_the_recipe_runs(tmp_path):
    rscript = shutil.which("Rscript")
    if not rscript or subprocess.run([rscript, "-e", "library(jsonlite)"], check=False).returncode:
        pytest.skip("R with jsonlite is not installed")
    examples = re.findall(
        r"```r\n(.*?)```", (ROOT / "docs/how-to/r.md").read_text("utf-8"), re.DOTALL
    )
    (script := tmp_path / "recipe.R").write_text("\n".join([*examples, CHECKS]))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run([rscript, script], cwd=ROOT, env=os.environ | {"PATH": path}, check=True)
