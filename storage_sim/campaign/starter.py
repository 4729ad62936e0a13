"""The campaign that `storage-sim new` prints. Each figure that was not given is marked."""

import textwrap
from collections.abc import Iterator

from storage_sim.campaign.data_sheet import DataSheet
from storage_sim.inputs import units

_ASSUMED = {
    "years": "5y",
    "ure": "1e-15",
    "replace-after": "24h",
    "rebuild-rate": "100MB/s",
    "scrub": "1mo",
}
_COMMENT_COLUMN = 29


def starter_campaign(sheet: DataSheet) -> str:
    disks, size = sheet.width * sheet.groups, sheet.given["size"]
    lines = [
        # The report opens with this line, so it has no figure that an edit could make false.
        "# How likely is this array to lose data?",
        *_paragraph(
            f"It was written for {disks} disks of {size} in {sheet.scheme.title}. "
            'Change each "assumed" figure that you know better, then `storage-sim run` it.'
        ),
        "",
        _line("engine: lifetime", "Follows failures and repairs, and stores no bytes."),
        _figure(sheet, "duration", "years", "the time in service"),
        _line("precision: 5%", "Run until the answer is known this closely,"),
        _line("time_limit: 40s", "or for this long."),
        "",
        f"disk: {{size: {size}}}",
        "",
        _line("stack:", "The layers, from the disk up."),
        *_stack(sheet),
        "",
        "faults:",
        *_faults(sheet),
    ]
    return "\n".join(lines) + "\n"


def _stack(sheet: DataSheet) -> Iterator[str]:
    scheme, given = sheet.scheme, sheet.given
    yield "  - raw"
    yield _line("  - fail_fast", "A disk notices a bad sector,")
    yield _line("  - careful", "and tries again.")
    yield _line("  - durable:", "The array." if sheet.groups == 1 else "Each group.")
    level = f"parity: {scheme.parities}" if scheme.level is None else f"raid: {scheme.level}"
    yield _line(f"      {level}", f"The redundancy of {scheme.title}." * scheme.is_zfs)
    copies = "Each holds a copy of the same data." * (scheme.parities is None)
    yield _line(f"      disks: {sheet.width}", copies)
    if scheme.is_zfs:
        yield _line("      journal: true", "RAIDZ has no write hole.")
    if scheme.parities != 0:
        yield from _repairs(sheet)
    if sheet.groups > 1:
        is_assumed = scheme.is_striped and "groups" not in given
        what = f"{sheet.groups} groups of {sheet.width}, striped"
        stripe = f"  - durable: {{raid: 0, disks: {sheet.groups}}}"
        yield _line(stripe, f"assumed: {what}" if is_assumed else f"{what}.")
    if scheme.parities != 0 and given.get("scrub") != "never":
        yield "  - scrub:"
        yield _figure(sheet, "      every", "scrub", "the time between scrubs")


def _repairs(sheet: DataSheet) -> Iterator[str]:
    if spares := int(sheet.given.get("spares", 0)):
        whose = "assumed: each group has this many" if sheet.groups > 1 else "Hot spares."
        yield _line(f"      spares: {spares}", whose)
        yield _line("      replace_after: 0s", "A spare takes over at once.")
        yield _figure(sheet, "      restock_after", "replace-after", "the wait for a new spare")
    else:
        what = "the wait for a new disk, with no hot spare"
        yield _figure(sheet, "      replace_after", "replace-after", what)
    if "rebuild-time" in sheet.given:
        yield _figure(sheet, "      rebuild_time", "rebuild-time", "the time to fill a new disk")
    else:
        time = units.parse_size(sheet.given["size"]) / units.parse_throughput(
            _value(sheet, "rebuild-rate")
        )
        what = f"a full disk is rebuilt in {units.format_duration(time, 2)}"
        yield _figure(sheet, "      rebuild_rate", "rebuild-rate", what)


def _faults(sheet: DataSheet) -> Iterator[str]:
    given = sheet.given
    yield from _paragraph(
        "Assumed: disks fail independently, at a rate that does not change with age. A bad batch "
        "or a shared power supply can make a loss far more likely.",
        indent=2,
    )
    yield "  - kind: disk_failure"
    if "mtbf" in given:
        afr = f"{100 * units.YEAR / units.parse_duration(given['mtbf']):.2g}%"
        yield _line(f"    mttf: {given['mtbf']}", f"That is {afr} a year. Fleets often see more.")
    else:
        yield f"    afr: {given['afr']}"
    if sheet.scheme.parities == 0:
        note = "Read errors are left out: without rebuilds or scrubs, nothing here reads the disks."
        yield from _paragraph(note, indent=2)
    elif float(_value(sheet, "ure")):
        yield from _paragraph(
            "A read error (URE) during a rebuild is usually the main cause of loss. It costs a "
            'sector and not the array, so read "whole array" in the results too. A data sheet\'s '
            "rate is an upper bound: take this fault out to see the other extreme.",
            indent=2,
        )
        yield "  - kind: unrecoverable_read"
        yield _figure(sheet, "    bit_error_rate", "ure", "errors for each bit that is read")
    if "lse" in given:
        yield _line("  - kind: decay", "Latent sector errors, on each disk.")
        yield f"    rate: {given['lse']}"
    elif sheet.scheme.parities != 0:
        yield from _paragraph(
            "Assumed: no latent sector errors, so scrubs have nothing to find. To add some:",
            indent=2,
        )
        yield "  # - {kind: decay, rate: 0.1/y}"


def _value(sheet: DataSheet, option: str) -> str:
    return sheet.given.get(option) or _ASSUMED[option]


def _figure(sheet: DataSheet, key: str, option: str, what: str) -> str:
    comment = f"{what[0].upper()}{what[1:]}." if option in sheet.given else f"assumed: {what}"
    return _line(f"{key}: {_value(sheet, option)}", comment)


def _line(setting: str, comment: str) -> str:
    return f"{setting:{_COMMENT_COLUMN}} # {comment}" if comment else setting


def _paragraph(text: str, indent: int = 0) -> list[str]:
    margin = " " * indent + "# "
    return textwrap.wrap(text, 88, initial_indent=margin, subsequent_indent=margin)
