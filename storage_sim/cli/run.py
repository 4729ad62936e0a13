"""`storage-sim run`: run a campaign."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from storage_sim.cli.output import (
    COULD_NOT_FINISH,
    EXPECTATION_FAILED,
    JsonFlag,
    SetOption,
    console,
    print_json,
    say,
)
from storage_sim.errors import OUT_OF_MEMORY, RunError

INTERRUPTED = 130


def run(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A campaign file, or the name of a bundled one.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Save the results in this new or empty folder. [default: the first free one of "
            "results/NAME, results/NAME-2...]",
        ),
    ] = None,
    settings: SetOption = None,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Run trials in this many processes. The results are the same for any number. "
            "[default: all cores, for a long run]",
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="Run on the workers of this Dask scheduler, such as tcp://HOST:8786.",
        ),
    ] = None,
    resume: Annotated[
        bool,
        typer.Option(
            "--resume",
            help="Continue the interrupted run in --out, or else in the last of results/NAME, "
            "results/NAME-2... An empty folder starts a new run.",
        ),
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Run a fault campaign, print its results, and save them with a report."""
    from storage_sim.campaign.load import open_document
    from storage_sim.report.progress import progress_bar
    from storage_sim.results.folder import REPORT
    from storage_sim.runs.loading import read_campaign
    from storage_sim.runs.runner import run_watched

    campaign = read_campaign(open_document(file).with_settings(settings))
    _say("warning", campaign.warnings)
    with (
        _results_folder(out, campaign.name, resume=resume) as folder,
        progress_bar(campaign.name) as (watch, tell),
    ):
        results = run_watched(
            campaign,
            out=folder,
            workers="auto" if workers is None else workers,
            scheduler=scheduler,
            resume=resume,
            watch=watch,
            tell=tell,
        )
        from storage_sim.report.html import write_report  # Late, so that the run starts at once.

        write_report(results, folder)
    if as_json:
        print_json(results)
    else:
        from storage_sim.report.run_text import print_results

        print_results(results, console())
    _say("warning", results["warnings"][len(campaign.warnings) :])
    _say("note", results["notes"])
    if not as_json:
        reused = f" {results['trials_reused']:,} trials were reused." if resume else ""
        say(f"\nSaved in {folder}; the report is {folder / REPORT}.{reused}")
    elif out is None:
        _say("note", [f"Saved in {folder}."])
    if not results.passed:
        sys.exit(EXPECTATION_FAILED)


def _say(kind: str, messages: list[str] | tuple[str, ...]) -> None:
    for message in messages:
        say(f"{kind}: {message}", err=True)


@contextmanager
def _results_folder(out: Path | None, name: str, *, resume: bool) -> Iterator[Path]:
    """Choose the folder, and if the run stops early, say how to go on with it."""
    from storage_sim.results.folder import latest_folder, make_fresh_folder, remove_if_unused

    folder = out or (latest_folder(name) if resume else make_fresh_folder(name))
    try:
        yield folder
    except KeyboardInterrupt:
        _stop("Interrupted.", folder, INTERRUPTED)
    except MemoryError:
        _stop(OUT_OF_MEMORY, folder, COULD_NOT_FINISH)
    except RunError as error:
        _stop(str(error), folder, COULD_NOT_FINISH)
    finally:
        if out is None:
            remove_if_unused(folder)


def _stop(why: str, folder: Path, status: int) -> NoReturn:
    import shlex

    options = f"--out {shlex.quote(str(folder))} --resume"
    say(f"{why}\nFinished trials are kept. To go on, run it again with {options}", err=True)
    sys.exit(status)
