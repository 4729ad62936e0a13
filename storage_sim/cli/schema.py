"""`storage-sim schema`: JSON Schema for editors."""

from typing import Annotated

import typer

from storage_sim.cli.output import print_json, say


def schema(
    models: Annotated[
        bool, typer.Option("--models", help="Describe model files, and not campaigns.")
    ] = False,
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Print each key's meaning as text for people.")
    ] = False,
    _as_json: Annotated[bool, typer.Option("--json", hidden=True)] = False,
) -> None:
    """Print the JSON Schema of campaign files, for an editor to check and complete them."""
    if models and markdown:
        from storage_sim.report.model_reference import model_reference

        say(model_reference())
    elif models:
        from storage_sim.modelfile import model_json_schema

        print_json(model_json_schema())
    elif markdown:
        from storage_sim.report.reference import reference

        say(reference(), nl=False)
    else:
        from storage_sim.campaign.json_schema import campaign_json_schema

        print_json(campaign_json_schema())
