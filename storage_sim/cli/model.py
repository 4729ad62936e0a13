"""`storage-sim model`: evaluate a model file."""

from pathlib import Path
from typing import Annotated

import typer

from storage_sim.cli.output import JsonFlag, SetOption, print_json, say


def model(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A model file, or the name of a bundled one.")
    ],
    settings: SetOption = None,
    as_json: JsonFlag = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the model's curves to a .png, .svg or .pdf file."),
    ] = None,
) -> None:
    """Evaluate an analytic model, at each point of its sweep."""
    from storage_sim.inputs.document import read_document
    from storage_sim.inputs.locate import find_config
    from storage_sim.inputs.sweep import hidden_settings
    from storage_sim.modelfile.files import load_model_file
    from storage_sim.report.model_results import results_as_json, results_as_text

    document = read_document(find_config(file)).with_settings(settings)
    model_file = load_model_file(document)
    for warning in hidden_settings(document):
        say(f"warning: {warning}", err=True)
    if plot is not None:
        from storage_sim.report.model_plots import save_plot
        from storage_sim.report.plot_file import check_plot_path

        check_plot_path(plot)
    results = model_file.solve()
    if plot is not None:
        save_plot(model_file, results, plot)
    if as_json:
        print_json(results_as_json(model_file, results))
    else:
        say(results_as_text(model_file, results))
