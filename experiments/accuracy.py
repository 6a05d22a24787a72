"""Gap and marginal error on a folder of UAI models with answers, per model and per family.

Each NAME.uai may have NAME.uai.evid, NAME.uai.PR and NAME.uai.MAR. The gap is ln Z minus the
lower bound, in nats. TV is the mean total variation distance from the true marginals.
"""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

import autogmf
from autogmf.progress import tracked
from autogmf.results.marginals import Marginals, contents_of
from autogmf.study.reference import companion, errors_of, published_reference
from autogmf.workers.choice import open_pool
from experiments.reporting import print_table

# Published answers have six digits.
_SLACK = 0.01
_MEASURES = {
    "GMF gap": ".3f",
    "gap": ".3f",
    "upper_gap": ".2f",
    "mixture TV": ".4f",
    "tv": ".4f",
    "seconds": ".1f",
}

Row = dict[str, Any]


def measure(options: dict[str, Any], paths: tuple[Path, Path]) -> list[Row]:
    """One run, judged by the answers beside each of the paths."""
    model, evidence_file = autogmf.read(paths[0]), companion(paths[0], "evid")
    evidence = autogmf.read_evidence(evidence_file) if evidence_file else {}
    result, rows = autogmf.infer(model, evidence, **options), []
    for path in paths:
        reference = published_reference(path, model)
        row: Row = errors_of(result, reference, model, evidence)
        row["mixture TV"] = errors_of(before_sampling(result), reference, model, evidence)["tv"]
        row["GMF gap"] = (
            None if reference.log_z is None else reference.log_z - result.gmf_log_z_lower
        )
        row["holds"] = min(row["gap"] or 0, row["upper_gap"] or 0) > -_SLACK
        rows.append(
            row
            | {
                "name": path.name.partition(".")[0],
                "exact": result.exact,
                "seconds": result.seconds,
            }
        )
    return rows


def before_sampling(result: Any) -> Any:
    posterior = result._posterior
    mixed = posterior.gather([piece.mixture.marginals() for piece in posterior.pieces])
    marginals = Marginals(contents_of(result.marginals)[0], posterior.simplified.expand(mixed))
    return dataclasses.replace(result, marginals=marginals)


def summary(label: str, rows: Sequence[Row], statistic: Any = np.mean) -> list[str]:
    cells = [label, *(f"{sum(row[key] for row in rows)}/{len(rows)}" for key in ("exact", "holds"))]
    for key, layout in _MEASURES.items():
        values = [row[key] for row in rows if row[key] is not None]
        cells.append(format(statistic(values), f"z{layout}") if values else "")
    return cells


def report(title: str, rows: list[Row], each_model: bool) -> None:
    header = [
        "",
        "exact",
        "brackets the answer",
        "GMF gap",
        "gap",
        "upper gap",
        "mixture TV",
        "TV",
        "seconds",
    ]
    if each_model:
        print_table(f"{title}: models", header, [summary(row["name"], [row]) for row in rows])
    families: dict[str, list[Row]] = {}
    for row in rows:
        families.setdefault(row["name"].rpartition("_")[0] or row["name"], []).append(row)
    lines = [summary(name, own) for name, own in families.items()]
    print_table(
        f"{title}: means",
        header,
        [*lines, summary("all", rows), summary("all, median", rows, np.median)],
    )


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option(
    "--time", "time_limit", default=10.0, show_default=True, help="Seconds for each model."
)
@click.option("--max-table-size", type=int)
@click.option("--refine/--no-refine", default=True)
@click.option("--strategy", "strategies", multiple=True, default=["auto"], help="Repeatable.")
@click.option("--seed", default=0)
@click.option("--jobs", default=1, help="Models to run at once.")
@click.option(
    "--corrections",
    type=click.Path(exists=True, path_type=Path),
    help="A folder of .PR and .MAR files that replace some published ones, for a second summary.",
)
def main(
    folder: Path, strategies: tuple[str, ...], jobs: int, corrections: Path | None, **options: Any
) -> None:
    paths = sorted([*folder.glob("*.uai"), *folder.glob("*.uai.gz")])
    pairs = [
        (
            path,
            corrections / path.name
            if corrections and companion(corrections / path.name, "PR")
            else path,
        )
        for path in paths
    ]
    if not paths:
        raise click.UsageError(f"{folder} holds no .uai files")
    with open_pool(jobs) as pool:
        for strategy in strategies:
            settings = options | {"strategy": strategy}
            finished = tracked(
                pool.each(measure, ((settings, pair) for pair in pairs)), len(pairs), strategy
            )
            runs = sorted(
                (future.result() for _, future in finished), key=lambda rows: rows[0]["name"]
            )
            report(strategy, [published for published, _ in runs], each_model=True)
            if corrections:
                report(
                    f"{strategy}, with corrections",
                    [corrected for _, corrected in runs],
                    each_model=False,
                )


if __name__ == "__main__":
    main()
