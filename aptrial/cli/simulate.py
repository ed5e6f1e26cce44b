"""`aptrial simulate`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from aptrial.cli import options
from aptrial.cli.console import deliver, tell
from aptrial.cli.rule_file import rule_file_option
from aptrial.errors import UsageError

if TYPE_CHECKING:
    from aptrial.api.simulate import Simulation


def _numbers(kind: type[float] | type[int], example: str) -> Callable[[Any], Any]:
    def numbers(text: Any) -> Any:
        try:
            return tuple(map(kind, text.split(","))) if isinstance(text, str) else text
        except ValueError:
            raise click.BadParameter(
                f"write {text!r} as numbers between commas, such as {example}."
            ) from None

    return numbers


def _strata(_context: object, _option: object, given: tuple[str, ...]) -> dict[str, Any]:
    pairs = [text.rpartition("=")[::2] for text in given]
    if not all(name for name, _ in pairs) or len(dict(pairs)) < len(pairs):
        raise click.BadParameter("name each stratum once, as in south=0.4 or south=0.4,-0.5.")
    return {name: _numbers(float, "0.4,-0.5")(numbers) for name, numbers in pairs}


@click.command(short_help="Find a design's power and patient benefit, with no data.")
@click.argument("designs", metavar="DESIGN...", type=options.PATH, nargs=-1, required=True)
@click.option(
    "--truth",
    "truths",
    type=_numbers(float, "0.7,0.9"),
    multiple=True,
    required=True,
    metavar="A,B",
    help="Each arm's true probability, hazard or mean, control first. May be repeated.",
)
@click.option("--null", type=float, metavar="VALUE", help="Fix every critical value at this null.")
@click.option(
    "--sizes", type=_numbers(int, "60,120"), default=(), metavar="N,N", help="Sizes to sweep."
)
@click.option("--target-power", type=float, metavar="P", help="Find the size that reaches it.")
@click.option(
    "--target-error", type=float, metavar="P", help="Find the superiority threshold that gives it."
)
@click.option("--recruitment-rate", type=float, metavar="R", help="Patients per unit of time.")
@click.option("--delay", type=float, metavar="TIME", help="From enrolment to a known outcome.")
@click.option(
    "--follow-up", type=float, metavar="TIME", help="The longest that anyone is followed."
)
@click.option(
    "--minimum-follow-up", type=float, metavar="TIME", help="From last enrolment to cut-off."
)
@click.option(
    "--dropout-rate",
    default=0.0,
    metavar="R",
    help="The share of outcomes never known; for times, the hazard of leaving.",
)
@click.option(
    "--drift",
    default=0.0,
    metavar="D",
    help="The change on all arms over the trial, in log-odds, log hazard or mean.",
)
@click.option(
    "--stratum",
    "strata",
    multiple=True,
    callback=_strata,
    metavar="NAME=SHARE[,SHIFT]",
    help="A stratum's share of the patients, and its shift on the scale of --drift. Repeat it.",
)
@click.option(
    "--true-sd", type=_numbers(float, "1,2"), metavar="SD[,SD]", help="If not the design's."
)
@click.option(
    "--write-trial", type=options.PATH, metavar="CSV", help="Write one trial of the first truth."
)
@options.output_options
@options.scheduler_option
@rule_file_option
@options.design_flags
def simulate(
    designs: tuple[Path, ...],
    out: Path | None,
    formats: str,
    write_trial: Path | None,
    delay: float | None,
    follow_up: float | None,
    settings: dict[str, object],
    function: Callable[..., Any] | None,
    **arguments: Any,
) -> None:
    """Simulate each DESIGN under each truth, beside equal randomisation and one another."""
    import aptrial
    from aptrial.report.output.files import check_destination
    from aptrial.report.simulation.comparison import every_warning

    design, kind = designs[0], "comparison" if designs[1:] else "simulation"
    folder = options.checked_folder(out, f"{design.stem}-{kind}-report", formats, *designs)
    if write_trial and designs[1:]:
        raise UsageError("--write-trial writes a trial of one design. Name only that one.")
    if write_trial and write_trial.exists():
        raise UsageError(f"{write_trial} exists and may hold real data. Name a new file.")
    if write_trial:
        check_destination([write_trial], [design])
    for key, value in (("conduct.delay", delay), ("conduct.max_follow_up", follow_up)):
        if value is not None and settings.setdefault(key, value) != value:
            raise UsageError(f"{key} is given twice, with different values. Keep one.")
    result = aptrial.simulate(designs, settings=settings, rule=function, **arguments)
    deliver(result, every_warning(result), folder, formats)
    if result.threshold:
        settings |= {f"monitoring.{key}": x for key, x in result.threshold.by_rule.items()}
    if write_trial:
        _write_trial(result, write_trial, design, settings)


def _write_trial(
    result: "Simulation", path: Path, design: Path, settings: dict[str, object]
) -> None:
    """Write the table as the design file expects it, and say how to analyse it."""
    from aptrial.reading.design_file import read_design
    from aptrial.report.output.files import write_files
    from aptrial.words.messages import shell_word, typed

    observed = "conduct.delay" not in read_design(design, {}).values
    spec = result.design.file
    table = result.example_trial(observed=observed)
    text = table.to_csv(
        index=False, lineterminator="\n", sep=spec.separator or ",", decimal=spec.decimal or "."
    )
    write_files({path: text.encode(spec.encoding or "utf-8", "replace")}, [design])
    command = ["aptrial", "analyze", str(path), "--design", str(design)]
    if result.design.monitoring and len(table) == result.design.planned_size:
        # Outcomes that never come would otherwise leave it waiting for its last look.
        command += ["--final"] * bool(result.recruitment.dropout_rate)
    if result.design.rule_function is not None:
        command += ["--rule-file", "FILE:FUNCTION"]
    for key, value in settings.items():
        if not (observed and key == "conduct.delay"):
            command += ["--set", f"{key}={typed(value)}"]
    line = " ".join(map(shell_word, command))
    tell("Wrote", f"{path}, a simulated trial. Rehearse with: {line}", "green")
