"""`aptrial check` and `aptrial init`: reading a trial without testing it."""

from pathlib import Path

import click

from aptrial.cli import options
from aptrial.cli.console import tell, warn
from aptrial.errors import UsageError


@click.command(short_help="Check a trial's data against its design.")
@click.argument("data", type=options.PATH)
@options.design_option
@options.as_of_option
@options.control_option
@options.design_flags
def check(
    data: Path,
    design: Path | None,
    as_of: str | None,
    control: str | None,
    settings: dict[str, object],
) -> None:
    """Read DATA, show how it was understood, and check it against the design.

    Nothing is simulated or written. The output has counts by arm, so it unblinds its reader.
    """
    from aptrial.api.studies import open_study
    from aptrial.audit.design import check_design, check_notices
    from aptrial.audit.dropouts import last_contact_notices
    from aptrial.monitoring.departures import departure_notices
    from aptrial.monitoring.schedule import with_last_look
    from aptrial.preparation.course import Course
    from aptrial.preparation.description import describe_trial
    from aptrial.report.terminal import check_summary

    study = open_study(data, design, settings, control, as_of)
    course = Course(study.design, with_last_look(study.design, study.trial))
    checks = check_design(course)
    click.echo(check_summary(study, describe_trial(course), course.arms, checks))
    warn(
        [
            *check_notices(checks),
            *departure_notices(course),
            *study.notices,
            *last_contact_notices(study.design, study.trial),
        ]
    )


@click.command(short_help="Write a design file to start from.")
@click.argument("data", type=options.PATH)
@click.option(
    "--out", type=options.PATH, metavar="FILE", help="[default: the .toml beside the data]"
)
@options.control_option
@options.design_flags
def init(data: Path, out: Path | None, control: str | None, settings: dict[str, object]) -> None:
    """Write a commented design file for DATA, marking what was assumed."""
    from aptrial.api.files import write_files
    from aptrial.api.studies import open_study
    from aptrial.drafting.write import design_text

    target = out or data.with_suffix(".toml")
    if target.exists():
        raise UsageError(f"{target} exists already. Edit it, or name a new file with --out.")
    study = open_study(data, None, settings, control)
    heading = f"A design for {data.name}. Confirm each assumed value against the protocol."
    text = design_text(study.design, study.assumed, heading)
    write_files(target.parent, {target.name: text.encode()}, [data])
    warn(study.notices)
    tell("Wrote", str(target), "green")
