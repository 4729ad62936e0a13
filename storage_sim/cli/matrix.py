from storage_sim.cli.output import JsonFlag, console, print_json

_COLOURS = {"masked": "green", "detected": "yellow", "silent": "red"}


def matrix(as_json: JsonFlag = False) -> None:
    """Inject each class of fault under each layer, and print what becomes of it."""
    from rich.table import Table
    from rich.text import Text

    from storage_sim.labs.matrix import LAYERS, measure

    rows = measure()
    if as_json:
        return print_json({"format": 1, "rows": rows})
    table = Table("fault", *LAYERS, box=None, pad_edge=False, padding=(0, 0, 0, 1))
    for fault, cells in rows.items():
        table.add_row(fault, *(Text(cell, _COLOURS[cell]) for cell in cells.values()))
    out = console()
    out.print(table)
    out.print(
        "\nEach column is the stack up to that layer, with two mirrors, no revectoring and no "
        "comparing of copies. masked: the right bytes. detected: an error. silent: wrong bytes."
    )
    return None
