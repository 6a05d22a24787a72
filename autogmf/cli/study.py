"""`autogmf study`."""

from typing import Any

import click

from autogmf.cli.output import notify
from autogmf.cli.workers import worker_options


@click.command()
@click.argument("spec")
@click.option(
    "--output",
    required=True,
    metavar="DIR",
    help="The study's folder. An earlier study there is resumed.",
)
@worker_options
def study(spec: str, output: str, quiet: bool, **workers: Any) -> None:
    """Run models x strategies x settings x seeds from a study file."""
    from autogmf.study.running import run_study

    results = run_study(spec, output, progress=not quiet, **workers)
    print(results)
    if failed := [row for row in results if row["error"]]:
        notify(
            "warning",
            f"{len(failed):,} of {len(results):,} runs failed; the first: {failed[0]['error']}",
        )
