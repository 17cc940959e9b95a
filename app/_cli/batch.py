"""`swingby batch`."""

import sys
from functools import cache
from pathlib import Path
from typing import Any

import click

from swingby._api.progress import COMPILING
from swingby._cli.flags import WithFlags, place
from swingby._cli.terminal import (
    INTERRUPTED,
    JOB_BROKE,
    print_json,
    print_report,
    print_text,
    progress_bar,
    tell,
)
from swingby.base._errors import InputError
from swingby.base._options import Group, Option


def _run(jobs: Any, out: str, where: tuple[Any, Any]) -> None:
    from swingby._batch.run import BatchProgress, run_batch
    from swingby.optim._parallel.cluster import cores_for

    with cores_for(*where) as cores, progress_bar("Running") as update:

        def show(now: BatchProgress) -> None:
            update(now.share, status := now.status)
            if now.job and now.outcome and not sys.stderr.isatty():
                cause = f": {now.outcome['message']}" if now.outcome.get("message") else ""
                tell(" ".join(f"{status}. {now.job.name} {now.outcome['status']}{cause}".split()))

        run_batch(jobs, out, cores, show, cache(lambda: tell(COMPILING)))


def _batch_flags() -> tuple[Option | str, ...]:
    return (
        Option("out", "DIR", "The folder for the results and summary.csv.", group=Group.OUTPUT),
        Option("dry_run", "", "Check the jobs and list them, and run none.", group=Group.JOBS),
        Option(
            "timeout",
            "SECONDS",
            "Give up on a job that takes longer. Default: never.",
            group=Group.JOBS,
        ),
        "workers",
        "scheduler",
        "json",
    )


@click.command(
    cls=WithFlags, flags=_batch_flags, short_help="Run many jobs into one folder, and sum them up."
)
@click.argument("source", metavar="FOLDER|SWEEP.toml|TABLE.csv")
def batch(source: str, out: str | None, dry_run: bool, json: bool, **typed: Any) -> int:
    """Run the jobs of a folder of mission files, a sweep in TOML, or a table in CSV.

    All are checked before any starts. After an interruption of any kind, the same command runs
    only what is missing. `swingby show DIR` and `swingby plot DIR` work at any time.

    \b
    swingby batch examples/study.toml --out study
    """
    from swingby._batch.jobs import read_jobs
    from swingby._batch.run import standing
    from swingby.results._records.result import report_of
    from swingby.results._records.study import Study
    from swingby.results._report.study import study_report

    if not out and not dry_run:
        raise InputError("out is missing. Give a folder for the results, with --out.")
    try:
        jobs, notes = read_jobs(source, typed["timeout"])
        if out and not dry_run:
            _run(jobs, out, place(typed))
    except KeyboardInterrupt:
        tell("interrupted. Finished jobs are kept, and the same command runs the rest.")
        return INTERRUPTED
    summary = standing(jobs, out, notes)
    study = Study(out, jobs, summary.outcomes, notes)
    if json:
        print_json(study.to_dict())
    elif dry_run:
        print_report(study_report(summary, len(jobs)))
    else:
        print_report(report_of(study))
        print_text(f"\nWrote {Path(str(out), 'summary.csv')}")
    return JOB_BROKE if summary.has_broken_jobs() and not dry_run else 0
