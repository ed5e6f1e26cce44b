"""The `aptrial` command. Commands import their work when they run, to keep `--help` quick."""

import click

from aptrial.cli.analyze import analyze
from aptrial.cli.calibrate import calibrate
from aptrial.cli.check import check, init
from aptrial.cli.console import Application
from aptrial.cli.next_block import next_block
from aptrial.cli.simulate import simulate
from aptrial.cli.verify import verify
from aptrial.version import __version__


@click.group(cls=Application, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="aptrial")
def main() -> None:
    """Allocation probability tests for response-adaptive clinical trials.

    Start with `aptrial analyze trial.csv`.
    """


for command in (analyze, calibrate, check, init, next_block, simulate, verify):
    main.add_command(command)
