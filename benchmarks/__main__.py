from __future__ import annotations

import json
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

import click

from benchmarks.figures import HEADER, plot, table_row
from benchmarks.measure import Benchmark, Measurement, compare
from benchmarks.suite import alone, beside_nemo, suite
from benchmarks.workloads import chasebench

HERE = Path(__file__).parent
FOLDER = click.Path(file_okay=False, path_type=Path)


def _own_scenario(folder: Path) -> Benchmark:
    has_egds = any(folder.glob("dependencies/*egds*"))  # Nemo has none.
    return (alone if has_egds else beside_nemo)(folder.name, chasebench(folder))


@click.command()
@click.argument("patterns", nargs=-1)
@click.option("--runs", default=3, show_default=True, help="Runs of each contender, in turn.")
@click.option("--scale", default=1.0, show_default=True, help="Multiplies the size of every generated input.")
@click.option("--chasebench", "folders", type=FOLDER, multiple=True, help="Run this ChaseBench folder.")
@click.option("--public", type=FOLDER, default=HERE.parents[1] / "shared", help="Holds the public scenarios.")
@click.option("--work", type=FOLDER, default=HERE / "work", help="For the data and the results.")
@click.option("--timeout", default=1800, show_default=True, help="Seconds for one process.")
@click.option("--list", "list_only", is_flag=True, help="Only print the names.")
def main(
    patterns: tuple[str, ...],
    runs: int,
    scale: float,
    folders: tuple[Path, ...],
    public: Path,
    work: Path,
    timeout: int,
    list_only: bool,
) -> None:
    """Run the benchmarks whose names match PATTERNS: by default, all but large-*."""
    work = work.resolve()
    work.mkdir(parents=True, exist_ok=True)
    known = suite(work, public, scale)
    if list_only:
        click.echo("\n".join(known))
        return
    chosen = {name: known[name] for pattern in patterns for name in known if fnmatch(name, pattern)}
    chosen |= {str(folder): partial(_own_scenario, folder) for folder in folders}
    if not patterns and not folders:
        chosen = {name: build for name, build in known.items() if not name.startswith("large-")}
    if not chosen:
        raise click.UsageError("no benchmark matches; --list prints the names")
    saved = work / "results.json"
    results = json.loads(saved.read_text()) if saved.exists() else {}
    failed = False
    measured: dict[object, Measurement] = {}
    click.echo(HEADER)
    for name, build in chosen.items():
        try:
            results[name] = compare(build(), work, runs, timeout, measured)
        except (RuntimeError, OSError, ValueError) as error:
            click.echo(f"{name}: {error}", err=True)
            failed = True
            continue
        click.echo(table_row(results[name]))
        saved.write_text(json.dumps(results, indent=1))
    plot((results[name] for name in {**known, **results} if name in results), work / "ratios.png")
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
