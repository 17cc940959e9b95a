"""The commands that run requests: one for each `Command`, and `swingby batch`."""

import sys
from functools import cache, partial
from pathlib import Path
from typing import Any

import click
from click.shell_completion import CompletionItem

from swingby._api.commands import Command
from swingby._api.progress import COMPILING
from swingby._cli.flags import RUN_FLAGS, WithFlags, completions, pop_cores, typed_flags
from swingby._cli.outputs import Outputs
from swingby._cli.terminal import (
    INTERRUPTED,
    JOB_BROKE,
    NOTHING_FEASIBLE,
    announce_compiling,
    fail,
    print_json,
    print_report,
    print_text,
    progress_bar,
    tell,
)
from swingby.base._errors import InputError, NoSolutionError
from swingby.base._options import Group, Option
from swingby.base._system.interrupts import current_interrupt

_BATCH_FLAGS = (
    Option("out", "DIR", "The folder for the results and summary.csv.", group=Group.OUTPUT),
    Option("dry_run", "", "Check and list the jobs, but run none.", group=Group.JOBS),
    Option("timeout", "SECONDS", "Abandon a job after so long. Default: never.", group=Group.JOBS),
    *("workers", "scheduler", "json"),
)


def _is_file(word: str) -> bool:
    """Whether a word names a file. A sequence may have slashes too, as in E/V/Ma."""
    return "." in Path(word).name or ("/" in word and Path(word).parent.is_dir())


def _options(command: Command, words: tuple[str, ...], typed: dict[str, Any]) -> dict[str, Any]:
    """The options from the command's words or its mission file, overridden by the typed flags."""
    from swingby.problems._requests.mission_file import merge_options, read_mission_file

    if command.reads_files and len(words) == 1:
        base = {command.words[0] if len(command.words) == 1 else "sequence": words[0]}
        if _is_file(words[0]):
            taken = [*command.options, *(RUN_FLAGS[key] for key in command.flags)]
            base = read_mission_file(words[0], command.name, taken)
        return merge_options(base, typed, command.name)
    if len(words) != len(command.words):
        usage = command.usage.replace("|", ", or ") or "only flags"
        example = f"swingby {command.name} {command.examples[0]}"
        raise InputError(f"{command.name} takes {usage}. For example: {example}")
    return dict(zip(command.words, words, strict=True)) | typed


def _performed(command: Command, request: Any, where: tuple[Any, Any], outputs: Outputs) -> int:
    """Run a checked request, deliver its result, and give the exit status."""
    from swingby._api.work import Context
    from swingby.base._system.processes import CrashError
    from swingby.optim._parallel.cluster import cores_for

    try:
        with cores_for(*where) as cores, progress_bar(command.activity) as update:
            context = Context(cores, update, outputs.out or None, outputs.force)
            result = command.work.perform(request, context)
    except KeyboardInterrupt:
        resumes = command.streams and outputs.out
        tell("interrupted. The same command will resume." if resumes else "interrupted")
        return INTERRUPTED
    except CrashError as error:
        return fail(str(error), JOB_BROKE)
    failure = command.work.failure(result)
    (outputs.for_a_failure() if failure else outputs).deliver(result)
    if getattr(result, "stop_reason", None) == "interrupted" or current_interrupt().heard:
        return INTERRUPTED
    return fail(failure, NOTHING_FEASIBLE) if failure else 0


def _run(command: Command, words: tuple[str, ...], **typed: Any) -> int:
    options = _options(command, words, typed_flags(typed))
    outputs = Outputs.take(options, "".join(words[:1]), command.streams)
    where = pop_cores(options)

    from swingby.optim._archive import search_data_of

    announce_compiling()
    try:
        request = command.work.check(options)
        with command.work.interrupt_scope():
            return _performed(command, request, where, outputs)
    except NoSolutionError as error:
        if outputs.json:
            print_json({"feasible": False, "violations": [str(error)], **search_data_of(error)})
        raise


def _complete(
    command: Command, ctx: click.Context, _: click.Parameter, typed: str
) -> list[CompletionItem]:
    done = len(ctx.params.get("words") or ())
    key = command.words[done : done + 1]
    words = [word for each in command.options if each.key in key for word in each.words()]
    return completions(typed, "" if done else command.usage, words)


def command_line(command: Command) -> click.Command:
    examples = "\n".join(f"swingby {command.name} {example}" for example in command.examples)
    complete = partial(_complete, command)
    words = click.Argument(["words"], nargs=-1, metavar=command.usage, shell_complete=complete)
    return WithFlags(
        name=command.name,
        callback=partial(_run, command),
        params=[words],
        flags=lambda: (*command.options, *command.flags),
        help=f"{command.summary}\n\n{command.manual}\n\n\b\n{examples}",
        short_help=command.summary,
    )


def _run_jobs(jobs: Any, out: str, where: tuple[Any, Any]) -> None:
    from swingby._batch.run import BatchProgress, run_batch
    from swingby.optim._parallel.cluster import cores_for

    with cores_for(*where) as cores, progress_bar("Running") as update:

        def show(now: BatchProgress) -> None:
            update(now.share, status := now.status)
            if now.job and now.outcome and not sys.stderr.isatty():
                cause = f": {now.outcome['message']}" if now.outcome.get("message") else ""
                tell(" ".join(f"{status}. {now.job.name} {now.outcome['status']}{cause}".split()))

        run_batch(jobs, out, cores, show, cache(lambda: tell(COMPILING)))


@click.command(
    cls=WithFlags, flags=lambda: _BATCH_FLAGS, short_help="Run many jobs, and summarize them."
)
@click.argument("source", metavar="FOLDER|SWEEP.toml|TABLE.csv")
def batch(source: str, out: str | None, dry_run: bool, json: bool, **typed: Any) -> int:
    """Run the jobs of a folder of mission files, a sweep in TOML, or a table in CSV.

    Every job is checked before any starts. After any interruption, the same command runs
    only the missing jobs. `swingby show DIR` and `swingby plot DIR` work at any time.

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
            _run_jobs(jobs, out, pop_cores(typed))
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
