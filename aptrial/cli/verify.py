"""`aptrial verify`."""

from pathlib import Path
from typing import Any

import click

from aptrial.cli import options
from aptrial.cli.console import tell
from aptrial.cli.rule_file import rule_file_option
from aptrial.words.text import printable

DIFFERENT = 1
_MOST_SHOWN = 20


@click.command(short_help="Recompute a stored result and compare.")
@click.argument("result", type=options.PATH)
@click.argument("data", type=options.PATH)
@click.option("--design", type=options.PATH, metavar="FILE", help="Only if the arms are coded.")
@click.option("--previous", type=options.PATH, metavar="FILE", help="If RESULT was made with one.")
@rule_file_option
@options.jobs_option
@click.pass_context
def verify(context: click.Context, /, result: Path, data: Path, **arguments: Any) -> None:
    """Recompute RESULT, a result.json, from DATA with its stored design and seed.

    The exit status is 0 if the data's hash and every value agree, and 1 if not. A value that
    a later release corrected is named, and is no failure.
    """
    import aptrial

    found = aptrial.verify(result, data, rule=arguments.pop("function"), **arguments)
    if found.other_software:
        tell("Note", f"The result was made with {'; '.join(found.other_software)}.", "yellow")
    for sentence in found.not_compared:
        tell("Not compared", sentence, "yellow")
    if found.agrees:
        but = ", but others no longer stand" if found.corrections else ""
        click.echo(f"Verified: the data's hash and {found.compared - 1:,} values agree{but}.")
        for correction in found.corrections:
            click.echo(f"  {printable(correction)}")
        return
    click.echo("Not verified.")
    for difference in found.differences[:_MOST_SHOWN]:
        click.echo(f"  {printable(difference)}")
    if (more := len(found.differences) - _MOST_SHOWN) > 0:
        click.echo(f"  and {more:,} more.")
    context.exit(DIFFERENT)
