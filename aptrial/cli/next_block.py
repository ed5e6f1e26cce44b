"""`aptrial next`."""

from pathlib import Path
from typing import Any

import click

from aptrial.cli import options
from aptrial.cli.console import tell, warn
from aptrial.cli.rule_file import rule_file_option


@click.command("next", short_help="Give the next block's allocation probabilities.")
@click.argument("data", type=options.PATH)
@options.with_option
@options.design_option
@click.option(
    "--as-of", metavar="DATE", help="When the block opens. [default: the table's last record]"
)
@click.option(
    "--previous", type=options.PATH, metavar="FILE", help="The last look's closed result.json."
)
@click.option("--out", type=options.PATH, metavar="FILE", help="Also write a record, as JSON.")
@rule_file_option
@options.design_flags
def next_block(data: Path, design: Path | None, out: Path | None, **arguments: Any) -> None:
    """Give the probabilities of the block that follows the patients in DATA.

    Any look that is due under stopping thresholds is taken first. No test is shown, and nobody is
    assigned. The output is confidential. If the trial so far fails its check, there is none.
    """
    import aptrial

    found = aptrial.next_block(data, design, rule=arguments.pop("function"), **arguments)
    written = out and found.write(out)
    click.echo(str(found))
    warn(found.warnings)
    if written:
        tell("Wrote", str(written), "green")
