import dataclasses
import inspect
import math
import typing

import jsonschema
import numpy as np
import pytest
import yaml

from storage_sim.configs import bundled
from storage_sim.errors import InputError
from storage_sim.inputs.document import Document, parse_document, read_document
from storage_sim.modelfile import check_model_file, is_model_file, model_json_schema
from storage_sim.modelfile.definitions import MODELS
from storage_sim.modelfile.files import load_model_file

EXAMPLES = {name: path for name, path in bundled().items() if path.parent.name == "models"}
# The same curves, from less work.
LIGHTER = {"probabilistic-checking": ["queue=5"]}


def solved(text):
    return load_model_file(parse_document(text)).solve()[0]


@pytest.mark.parametrize("model", MODELS.values())
def test_a_definition_matches_its_function(model):
    parameters = inspect.signature(model.function).parameters
    required = {name: field.is_required() for name, field in model.model_fields.items()}
    if "afr" in required:  # It stands in for `mttf`, and one of the two is required.
        del required["afr"]
        required["mttf"] = True
    assert required == {
        name: parameter.default is parameter.empty for name, parameter in parameters.items()
    }
    result = typing.get_type_hints(model.function)["return"]
    names = {field.name for field in dataclasses.fields(result)}
    assert names >= set(model.headline)
    assert names | set(parameters) >= set(model.time_names)


def test_every_model_has_an_example():
    assert {read_document(path).get("model") for path in EXAMPLES.values()} == set(MODELS)
    assert len(MODELS) == 15


@pytest.mark.parametrize("name", EXAMPLES)
def test_curves_pass_through_the_result(name):
    document = read_document(EXAMPLES[name]).with_settings(LIGHTER.get(name))
    point = load_model_file(document).points[-1]
    curves = point.curves(point.solve())
    assert curves
    for curve in curves:
        for ys in curve.lines.values():
            assert len(ys) == len(curve.xs)
            assert np.isfinite(ys[1:]).all()
        if curve.mark:
            x, y = curve.mark
            drawn = np.interp(x, curve.xs, next(iter(curve.lines.values())))
            assert drawn == pytest.approx(y, rel=0.3 if curve.log_y else 0.01, abs=0)


def test_the_coverage_curves_have_the_papers_slopes():
    point = load_model_file(read_document(EXAMPLES["imperfect-coverage"])).points[0]
    (curve,) = point.curves(point.solve())
    slopes = [curve.lines[n][-1] - curve.lines[n][0] for n in ("group 7", "array 6", "array 3")]
    assert slopes == pytest.approx([0.347, 0.124, 0.075], abs=5e-4)


def test_the_json_schema_takes_every_example_and_refuses_mistakes():
    validator = jsonschema.Draft202012Validator(model_json_schema())
    files = {name: yaml.safe_load(path.read_bytes()) for name, path in EXAMPLES.items()}
    for file in files.values():
        validator.validate(file)
    for mistake in ({"neded": 1}, {"mttf": "long"}, {"model": "raid"}, {"format": 2}):
        assert not validator.is_valid(files["tmr-with-repair"] | mistake)


def test_a_check_finds_inputs_that_do_not_fit_together():
    document = read_document(EXAMPLES["tmr-with-repair"])
    assert is_model_file(document)
    assert not is_model_file(Document.from_mapping({"stack": ["raw"]}))
    assert check_model_file(document).name == "redundancy"
    with pytest.raises(InputError, match="needed"):
        check_model_file(document.with_value("sweep.needed", [2, 4]))


def test_states_may_be_named_in_any_letter_case():
    result = solved(
        "model: markov\ninitial: {ALL-UP: 50%, down: 0.5}\nup: [All Up]\ntimes: [0]\ntransitions:\n"
        "- {From: all_up, To: down, Rate: 1}\n- {from: down, to: all_up, rate: 3}"
    )
    assert (result.transient[0].availability, result.availability) == pytest.approx((0.5, 0.75))


def test_a_member_may_be_a_lifetime():
    system = "{needed: 2, members: [90%, {exponential: 2y}]}"
    result = solved(f"model: coverage\nmission: 1y\nsystem: {system}")
    assert result.reliability == pytest.approx(0.9 * math.exp(-0.5))


def test_a_disk_may_never_be_repaired():
    array = "raid: 1, disks: 2, size: 1TB, mttf: 10, repair_time: Never, mission: 1"
    assert solved(f"{{model: raid, {array}}}").mttdl == pytest.approx(15)


def test_measured_tables_stand_in_for_the_retry_formulas():
    common = "model: retry\nretries: 1\nrepair_time: 1\nmaintenance_time: 5\nmaintain_after: 2\n"
    tables = solved(common + "success_probability: [[0.9], [0.81]]\nmttf: [100, 50]")
    formulas = solved(common + "success_probability: 0.9\nmttf: 100")
    assert tables.availability == pytest.approx(formulas.availability)


def test_a_weibull_of_shape_1_is_a_constant_failure_rate():
    phase = "model: checkpoint_sequence\npages: 1e6\ncheckpoint_time: 5s\nundo_time: 5s\n"
    phase += "redo_time_per_page: 100ms\nfailure_rate: "
    for rate in ("{weibull: {shape: 1, scale: 1e6}}", "{exponential: 1e6}"):
        assert solved(phase + rate).checkpoints[0] == pytest.approx(math.sqrt(2 * 5 / 0.1 / 1e-6))


def test_detection_says_when_no_diagnostic_pays():
    text = """{model: detection, fault_rate: 1e-6, deactivation_rate: 0.2, activation_rate: 0.1,
        error_rate: 0.2, detection_rate: 0.5, benign_detection_rate: 0.1, signal_coverage: 0.6,
        task_time: 100, diagnostic: {rate: 50, takes: 0.125%s}}"""
    assert "best without diagnostics" in solved(text % "").notes[0]
    assert not solved(text % ", after: 10").notes


def test_a_member_may_be_an_mttf():
    text = "{model: coverage, mission: 1y, system: {needed: 1, members: [{mttf: 10y}]}}"
    assert solved(text).reliability == pytest.approx(math.exp(-0.1))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("model: coverage, system: {needed: 1, members: [10y]}", "write {exponential: 10y}"),
        ("model: checkpoint_sequence, failure_rate: {start: 1/y, end: 1e-5}", "is per page"),
        (
            "model: retry, retries: 2, success_probability: 0.9, mttf: 100, repair_time: 10, "
            "maintenance_time: 1e300, times: [100]",
            "maintenance_time: This is over",
        ),
        (
            "model: multiprocessor, buffers: shared, processor_failure_rate: 0.001, "
            "processor_repair: 1, buffer_failure_rate: 1e300, buffer_repair: 1, "
            "arrival_rate: 5, service_rate: 3",
            "buffer_failure_rate: This gives over",
        ),
    ],
)
def test_a_wrong_kind_or_scale_of_input_is_explained(text, words):
    with pytest.raises(InputError) as caught:
        solved(f"{{{text}}}")
    assert words in str(caught.value)
