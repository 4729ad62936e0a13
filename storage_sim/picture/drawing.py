"""A grid as an HTML table. Each state has a sign and a pattern of its own, as well as a colour."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from html import escape
from importlib.resources import files
from itertools import groupby

from storage_sim.inputs.units import format_duration
from storage_sim.picture.blocks import Block
from storage_sim.picture.grid import Disk, Grid

Link = Callable[[int, int], str]
"""The address for a disk's block in a row."""

# By class: the sign, and what it means.
_KEYS = {
    "data": ("7", "data, with its sector number"),
    "parity": ("P", "parity"),
    "blank": ("(7)", "never written"),
    "cached": ("*", "a newer version is still in a cache"),
    "flipped": ("~", "flipped bits that the Hamming code corrects"),
    "damaged": ("!", "damage that a read will detect"),
    "wrong": ("\N{NOT EQUAL TO}", "wrong or stale bytes that pass the disk's checks"),
    "lost": ("LOST", "no copy or parity gives the right bytes"),
    "unbuilt": ("\N{HORIZONTAL ELLIPSIS}", "not rebuilt yet"),
    "offline": ("z", "on an offline disk"),
    "dead": ("\N{MULTIPLICATION SIGN}", "on a dead disk"),
}
_ROLES = ("data", "parity", "blank")
_DISK_KEYS = {"ok": "data", "rebuilding": "unbuilt", "offline": "offline", "dead": "dead"}
_MOST_IN_OVERVIEW, _MOST_NAMED = 512, 6


@cache
def styles() -> str:
    return files("storage_sim.picture").joinpath("picture.css").read_text(encoding="utf-8")


def picture(grid: Grid) -> str:
    """With its styles and its legend, to stand alone."""
    return f"<div><style>{styles()}</style>{table(grid)}{legend([grid])}</div>"


def table(grid: Grid, link: Link | None = None, chosen: tuple[int, int] | None = None) -> str:
    """`chosen` is a disk and a row."""
    lines = [f'<div class="ss-picture"><p class="ss-caption">{escape(_caption(grid))}</p>']
    lines += ['<div class="ss-window" tabindex="0" role="group" aria-label="The disks"><table>']
    lines += ["<tbody>"] if grid.is_scattered else ["<thead>", *_headings(grid), "</thead><tbody>"]
    gap = '<tr class="ss-gap"><td>\N{VERTICAL ELLIPSIS}</td>'
    expected = 0
    for row, blocks in grid.rows.items():
        lines += [f"{gap}</tr>"] * (row != expected)
        lines.append(f'<tr><th scope="row">{grid.row_name} {row:,}</th>')
        for disk in blocks if grid.is_scattered else grid.shown:
            address = link(disk, row) if link else None
            cell = _cell(blocks.get(disk), address, is_chosen=chosen == (disk, row))
            lines.append(f"<td>{f'<small>disk {disk}</small>' * grid.is_scattered}{cell}</td>")
        lines.append("</tr>")
        expected = row + 1
    lines += [f"{gap}</tr>"] * (expected != grid.row_count)
    return "".join([*lines, "</tbody></table></div>", *_overview(grid), "</div>"])


def legend(grids: Iterable[Grid] | None = None) -> str:
    """Of what these grids show, or of everything."""
    used = set(_KEYS)
    if grids is not None:
        rows = [(grid.shown, row) for grid in grids for row in grid.rows.values()]
        used = {c for shown, row in rows for d in shown if d in row for c in _classes(row[d])}
    items = (
        f'<li><span class="ss-block-key ss-is-{name}"><span>{sign}</span></span>'
        f" {escape(meaning)}</li>"
        for name, (sign, meaning) in _KEYS.items()
        if name in used
    )
    return f'<div class="ss-picture"><ul aria-label="Legend">{"".join(items)}</ul></div>'


def in_words(block: Block) -> str:
    what = f"sector {block.sector}" if block.sector is not None else "a sector"
    words = [f"parity {block.label}" if block.is_parity else what]
    words += [
        "lost: " * (name == "lost") + _KEYS[name][1]
        for name in _classes(block)
        if name not in ("data", "parity")
    ]
    return "; ".join(words)


def _caption(grid: Grid) -> str:
    text = f"At {format_duration(grid.time, 4)}." if grid.time else "At time 0."
    if not grid.has_power:
        text += " THE POWER IS OFF."
    parts = [
        f"{len(shown)} of {count:,} {noun}s"
        for shown, count, noun in (
            (grid.rows, grid.row_count, grid.row_name),
            (grid.shown, len(grid.disks), "disk"),
        )
        if len(shown) < count
    ]
    if parts:
        text += f" Showing {' and '.join(parts)}."
    if any("\N{PRIME}" in block.label for row in grid.rows.values() for block in row.values()):
        text += " A prime marks a parity of the outer array."
    if any(block.label == "L1" for row in grid.rows.values() for block in row.values()):
        text += " L marks the parity of a local group, and G a global parity."
    if not grid.is_explained:
        text += " Your layer decides what lies where, so a dot stands for any content, and ! for"
        text += " any damage, whether or not a read would detect it."
    return text


def _headings(grid: Grid) -> Iterator[str]:
    if size := grid.group_size:
        yield "<tr><td></td>"
        for group, disks in groupby(grid.shown, lambda disk: disk // size):
            yield f'<th class="ss-group" colspan="{len([*disks])}">group {group}</th>'
        yield "</tr>"
    yield "<tr><td></td>"
    for disk in (grid.disks[number] for number in grid.shown):
        yield f'<th scope="col">disk {disk.number}'
        if disk.state != "ok":
            yield f" <b>{_state(disk)}</b>"
        if disk.state == "rebuilding":
            yield f'<progress value="{disk.rebuilt:.3f}" aria-hidden="true"></progress>'
        yield "</th>"
    yield "</tr>"


def _state(disk: Disk) -> str:
    return f"{int(100 * disk.rebuilt)}% rebuilt" if disk.state == "rebuilding" else disk.state


def _classes(block: Block) -> list[str]:
    names = ["parity" if block.is_parity else "data"]
    names += ["blank"] * (not block.is_written) + ["cached"] * block.is_cached
    return names + [block.state] * (block.state != "sound") + ["lost"] * block.is_lost


def _cell(block: Block | None, address: str | None, *, is_chosen: bool) -> str:
    if block is None or not block.label:
        return ""
    names = _classes(block)
    text = escape(block.label if block.is_written else f"({block.label})")
    signs = " ".join(_KEYS[name][0] for name in names if name not in _ROLES)
    text += f" <b>{signs}</b>" * bool(signs)
    classes = " ".join(f"ss-is-{name}" for name in names + ["chosen"] * is_chosen)
    words = escape(in_words(block))
    shared = f'class="ss-block-key {classes}" title="{words}" aria-label="{words}"'
    if address:
        return f'<a {shared} href="{escape(address)}"><span>{text}</span></a>'
    return f'<span {shared} role="img"><span>{text}</span></span>'


def _overview(grid: Grid) -> Iterator[str]:
    """A small square for each disk, when the table has room for only some."""
    if len(grid.shown) == len(grid.disks) and not grid.is_scattered:
        return
    counts = [(s, sum(disk.state == s for disk in grid.disks)) for s in _DISK_KEYS]
    text = ", ".join(f"{count:,} {state}" for state, count in counts if count)
    troubled = [f" Disk {d.number} is {_state(d)}." for d in grid.disks if d.state != "ok"]
    yield f'<p class="ss-caption">All disks: {text}.{"".join(troubled[:_MOST_NAMED])}</p>'
    if len(grid.disks) <= _MOST_IN_OVERVIEW:
        yield '<div class="ss-all" aria-hidden="true">'
        for disk in grid.disks:
            name = _DISK_KEYS[disk.state]
            sign = "" if disk.state == "ok" else _KEYS[name][0]
            yield f'<i class="ss-is-{name}" title="disk {disk.number}: {_state(disk)}">{sign}</i>'
        yield "</div>"
