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
    describe: Annotated[
        bool,
        typer.Option(
            "--describe",
            help="Explain the model's assumptions, inputs and results, and compute nothing. "
            "FILE may then be a model's name, such as raid.",
        ),
    ] = False,
) -> None:
    """Work out a model's formulas, such as an array's time to data loss, without simulating."""
    from storage_sim.errors import InputError
    from storage_sim.inputs.document import read_document
    from storage_sim.inputs.locate import find_config
    from storage_sim.inputs.names import normal_name
    from storage_sim.inputs.sweep import hidden_settings
    from storage_sim.modelfile.definitions import MODELS
    from storage_sim.modelfile.files import load_model_file, model_name
    from storage_sim.report.model_results import results_as_json, results_as_text

    name = normal_name(file)
    if describe:
        from storage_sim.report.model_reference import model_reference

        if settings or as_json or plot:
            raise InputError("--describe computes nothing. Leave out --set, --json and --plot.")
        if name not in MODELS:
            name = model_name(read_document(find_config(file)))
        say(model_reference(name))
        return
    try:
        path = find_config(file)
    except InputError:
        if name not in MODELS:
            raise
        raise InputError(
            f"'{name}' is a model, and not a file. "
            f"`storage-sim model {name} --describe` lists its inputs and its example files."
        ) from None
    document = read_document(path).with_settings(settings)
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
