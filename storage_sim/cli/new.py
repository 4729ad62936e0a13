"""`storage-sim new`: write a first campaign from a data sheet's figures."""

from typing import Annotated, Any

import typer

from storage_sim.cli.output import say


def _option(names: str, metavar: str, text: str) -> Any:
    return typer.Option(*names.split(), metavar=metavar, help=text)


def new(
    raid: Annotated[
        str | None,
        _option("--raid", "LEVEL", "0, 1, 4, 5, 6, 10, 50, 60, mirror, raidz1 to 3, or like 8+3."),
    ] = None,
    disks: Annotated[
        str | None, _option("--disks --drives", "N", "All of the array's disks, without spares.")
    ] = None,
    size: Annotated[
        str | None, _option("--size --capacity", "SIZE", "The size of one disk, such as 16TB.")
    ] = None,
    afr: Annotated[
        str | None, _option("--afr", "PERCENT", "A disk's annual failure rate, such as 1.5%.")
    ] = None,
    mtbf: Annotated[
        str | None, _option("--mtbf --mttf", "HOURS", "In place of --afr, such as 2500000h.")
    ] = None,
    ure: Annotated[
        str | None,
        _option("--ure --uber", "RATE", 'Read errors per bit: 1e-15, "1 in 10^15", or 0.'),
    ] = None,
    lse: Annotated[
        str | None,
        _option("--lse --decay", "RATE", "Latent sector errors on each disk, such as 0.1/y."),
    ] = None,
    groups: Annotated[
        str | None,
        _option("--groups --vdevs", "N", "Divide the disks into N arrays, striped together."),
    ] = None,
    spares: Annotated[
        str | None, _option("--spares --hot-spares", "N", "Hot spares, which take over at once.")
    ] = None,
    replace_after: Annotated[
        str | None,
        _option("--replace-after", "TIME", "The time until someone swaps a dead disk, such as 3d."),
    ] = None,
    rebuild_rate: Annotated[
        str | None,
        _option("--rebuild-rate --resilver-rate", "SPEED", "Onto the new disk, such as 50MB/s."),
    ] = None,
    rebuild_time: Annotated[
        str | None,
        _option("--rebuild-time --resilver-time", "TIME", "In place of --rebuild-rate."),
    ] = None,
    scrub: Annotated[
        str | None,
        _option("--scrub --patrol-read", "TIME", "The time between scrubs, such as 2w, or never."),
    ] = None,
    years: Annotated[
        str | None, _option("--years --duration", "N", "How long the array is in service.")
    ] = None,
) -> None:
    """Print a commented campaign for your array, from a data sheet's figures.

    \b
    storage-sim new --raid 6 --disks 8 --size 16TB --afr 1.5% > mine.yaml

    Those four figures are needed. For any other, the campaign states what it assumed.
    """
    from storage_sim.campaign.data_sheet import read_data_sheet
    from storage_sim.campaign.starter import starter_campaign
    from storage_sim.errors import InputError, Problem
    from storage_sim.inputs.document import parse_document
    from storage_sim.runs.loading import read_campaign

    sheet = read_data_sheet(
        {
            "raid": raid,
            "disks": disks,
            "size": size,
            "afr": afr,
            "mtbf": mtbf,
            "ure": ure,
            "lse": lse,
            "groups": groups,
            "spares": spares,
            "replace-after": replace_after,
            "rebuild-rate": rebuild_rate,
            "rebuild-time": rebuild_time,
            "scrub": scrub,
            "years": years,
        }
    )
    text = starter_campaign(sheet)
    try:
        read_campaign(parse_document(text))
    except InputError as error:
        problems = (Problem(problem.message, key=problem.key) for problem in error.problems)
        raise InputError("These figures give a campaign that cannot run.", *problems) from None
    say(text, nl=False)
    if sheet.scheme.parities is None and sheet.width > 3:
        note = f"This is {sheet.width} copies of the same data. For striped pairs, use --raid 10."
        say(f"note: {note}", err=True)
