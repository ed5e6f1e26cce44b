"""`aptrial analyze`."""

from pathlib import Path
from typing import Any, Literal

import click
from click.core import ParameterSource

from aptrial.cli import options
from aptrial.cli.console import deliver
from aptrial.cli.rule_file import rule_file_option


@click.command(short_help="Test a trial and write its report.")
@click.argument("data", type=options.PATH)
@options.with_option
@options.design_option
@options.output_options
@options.appendix_option
@options.scheduler_option
@options.null_option
@options.as_of_option
@options.control_option
@click.option("--full", is_flag=True, help="Spend more on exact answers and stress tests.")
@click.option(
    "--report",
    type=click.Choice(["open", "closed"]),
    help="For a committee. Open: pooled information only. Closed: marked confidential.",
)
@click.option(
    "--previous", type=options.PATH, metavar="FILE", help="The last look's closed result.json."
)
@click.option("--final", is_flag=True, help="This is the final look, though earlier than planned.")
@click.option("--codes", is_flag=True, help="Show the arms as codes.")
@rule_file_option
@options.design_flags
def analyze(
    data: Path,
    design: Path | None,
    out: Path | None,
    formats: str,
    appendix: bool,
    report: Literal["open", "closed"] | None,
    **arguments: Any,
) -> None:
    """Test the trial in DATA, and write report.html, report.pdf and result.json.

    Flags override the design file. With no design file the analysis is exploratory, and the
    design that was assumed is written beside the report. The exit status is 0 whatever the test
    decides, and 2 for bad data, design or usage.
    """
    import aptrial
    from aptrial.report.output.folders import check_closed_folder, check_open_folder

    # The file's name may hold an arm's.
    name = "coded" if arguments["codes"] else data.stem
    default = f"{name}-open-report" if report == "open" else f"{name}-report"
    inputs = data, *arguments["with_data"], design, arguments["previous"]
    folder = options.checked_folder(out, default, formats, *inputs)
    (check_open_folder if report == "open" else check_closed_folder)(folder)
    if click.get_current_context().get_parameter_source("replicates") is ParameterSource.DEFAULT:
        del arguments["replicates"]  # The default depends on the rule.
    arguments["rule"] = arguments.pop("function")
    result = aptrial.analyze(data, design, report=report, **arguments)
    deliver(result, result.warnings, folder, formats, appendix)
