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
@options.with_option
@click.option("--design", type=options.PATH, metavar="FILE", help="Only if the arms are coded.")
@click.option("--previous", type=options.PATH, metavar="FILE", help="If RESULT was made with one.")
@rule_file_option
@options.jobs_option
@click.pass_context
def verify(context: click.Context, /, result: Path, data: Path, **arguments: Any) -> None:
    """Recompute RESULT, a result.json, from DATA with its stored design and seed.

    The exit status is 0 if the data's hash and every value agree, and 1 if not. A value that
    a later release corrected is named, and is no failure. Nor is a simulated value of an earlier
    release that has moved within its Monte Carlo error.
    """
    import aptrial

    found = aptrial.verify(result, data, rule=arguments.pop("function"), **arguments)
    if found.other_software:
        tell("Note", f"The result was made with {'; '.join(found.other_software)}.", "yellow")
    for sentence in found.not_compared:
        tell("Not compared", sentence, "yellow")
    if found.agrees:
        but = ", but others no longer stand" if found.corrections else ""
        hashes = "the data's hash" + "es" * bool(arguments["with_data"])
        click.echo(f"Verified: {hashes} and {found.compared - 1:,} values agree{but}.")
        for correction in found.corrections:
            click.echo(f"  {printable(correction)}")
        if found.within_error:
            click.echo(
                f"Simulated values that agree only within the Monte Carlo error of the two runs: "
                f"{found.within_error:,}."
            )
        if found.close_calls:
            click.echo(
                "These follow from such values, and differ. More replicates may settle them."
            )
            _list(found.close_calls)
        return
    click.echo("Not verified.")
    _list(found.differences)
    context.exit(DIFFERENT)


def _list(sentences: tuple[str, ...]) -> None:
    for sentence in sentences[:_MOST_SHOWN]:
        click.echo(f"  {printable(sentence)}")
    if (more := len(sentences) - _MOST_SHOWN) > 0:
        click.echo(f"  and {more:,} more.")
