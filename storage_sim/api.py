"""`run_campaign`: a run together with its report."""

from storage_sim.campaign.load import Source
from storage_sim.results import results
from storage_sim.results.folder import Folder, as_path
from storage_sim.runs.loading import load_campaign
from storage_sim.runs.runner import Workers, run_watched


class Results(results.Results):
    """What `summary.json` holds. It displays itself in a notebook."""

    def _repr_html_(self) -> str:
        from storage_sim.report.html import render_fragment

        return render_fragment(self)


def run_campaign(
    campaign: Source,
    *,
    out: Folder | None = None,
    workers: Workers = None,
    scheduler: str | None = None,
    resume: bool = False,
) -> Results:
    """Run every point of a campaign, and give what `summary.json` holds.

    Trials run in this process, unless given a number of `workers` ("auto" for all cores if the job
    is long enough to gain) or the address of a Dask `scheduler`. Files are written only to `out`,
    a new or empty folder, or with `resume` the folder of an interrupted run of the same campaign.
    """
    loaded = load_campaign(campaign)
    run = run_watched(loaded, out=out, workers=workers, scheduler=scheduler, resume=resume)
    if out is not None:
        from storage_sim.report.html import write_report  # It needs matplotlib.

        write_report(run, as_path(out))
    return Results(run, run.measured)
