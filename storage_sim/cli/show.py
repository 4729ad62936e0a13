"""`storage-sim show`: print a bundled config."""

from typing import Annotated

import typer

from storage_sim.configs import bundled
from storage_sim.errors import InputError, Problem


def show(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="A name that `storage-sim list` prints.")
    ],
) -> None:
    """Print a bundled campaign or model file, so that you can save and change it."""
    from storage_sim.inputs.names import closest, normal_name

    # Only bundled ones: in `show x.yaml > x.yaml`, the user's own file is already empty.
    configs = bundled()
    for known, path in configs.items():
        if normal_name(known) == normal_name(name.removesuffix(".yaml")):
            typer.echo(path.read_bytes(), nl=False)  # noqa: TID251  Our own bytes.
            return
    match = closest(name, configs)
    fix = f"Did you mean '{match}'?" if match else "`storage-sim list` gives their names."
    raise InputError(Problem(f"There is no such bundled config. {fix}", name))
