"""`distopt compare`: methods side by side on test problems."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from distopt.cli.export import Force
from distopt.errors import InputError
from distopt.util.exports import exporting, require_replaceable


def compare(
    methods: Annotated[
        str, Option(help="Names with commas between; module:name for a Method of your own.")
    ] = "auto,ego,random",
    problems: Annotated[
        str, Option(help="Test problems with commas between. A wrong name lists them all.")
    ] = "branin,hartmann3",
    budget: Annotated[int, Option(min=1, help="Evaluations in each run.")] = 40,
    seeds: Annotated[int, Option(min=1, help="Runs of each method on each problem.")] = 5,
    noise: Annotated[float, Option(help="The standard deviation of added noise.")] = 0.0,
    inactive: Annotated[int, Option(min=0, help="Added variables that have no effect.")] = 0,
    replication: Annotated[str, Option(help="A replication rule's name, or a count.")] = "auto",
    pending: Annotated[int, Option(min=1, help="Trials in flight within each run.")] = 1,
    workers: Annotated[
        int | None, Option(min=1, help="Runs at a time. Default: one for each CPU.")
    ] = None,
    address: Annotated[str | None, Option(help="A Ray cluster. Default: an embedded one.")] = None,
    out: Annotated[Path, Option(help="The folder for the table and the plot.")] = Path(
        "comparison"
    ),
    force: Force = False,
) -> None:
    """Run methods on test problems over several seeds, and print how they did."""
    from rich.console import Console
    from rich.progress import track

    from distopt import testbed
    from distopt.runs import write_csv

    def on_ray(work: Callable[[Any], Any], jobs: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        from distopt_actors.mapping import map_unordered

        try:
            out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"--out: cannot make the folder {out}: {error.strerror}.") from None
        console, done = Console(stderr=True), map_unordered(work, jobs, address, workers)
        quiet = not console.is_terminal
        yield from track(done, "Runs", len(jobs), console=console, transient=True, disable=quiet)

    table, plot = out / "runs.csv", out / "convergence.png"
    for path in () if force else (table, plot):
        require_replaceable(path)
    comparison = testbed.compare(
        {name: _method(name) for name in _names(methods)},
        [testbed.problem(n).with_noise(noise).with_inactive(inactive) for n in _names(problems)],
        budget=budget,
        seeds=seeds,
        workers=pending,
        spread=on_ray,
        replication=int(replication) if replication.isdecimal() else replication,
    )
    print(comparison)
    with exporting(table) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        write_csv(comparison.table, file)
    with exporting(plot) as draft:
        comparison.plot(draft)
    print(f"\nMedians of {seeds} seeds. Wrote {table} and {plot}.")


def _names(listed: str) -> list[str]:
    return list(dict.fromkeys(name.strip() for name in listed.split(",") if name.strip()))


def _method(name: str) -> Any:
    from distopt.studyfile.references import is_reference, resolve

    return resolve(name, Path.cwd()) if is_reference(name) else name
