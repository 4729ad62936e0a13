import dataclasses
import re
import typing

import pytest

from storage_sim.inputs.schema import Section
from storage_sim.modelfile import model_json_schema
from storage_sim.modelfile.definitions import MODELS
from storage_sim.modelfile.description import describe


def keys_within(annotation):
    """Of a mapping that only this model has. Distributions are described with all other input."""
    if not isinstance(annotation, type) or typing.get_args(annotation):
        return {key for part in typing.get_args(annotation) for key in keys_within(part)}
    if issubclass(annotation, Section):
        return {field.alias or name for name, field in annotation.model_fields.items()}
    if dataclasses.is_dataclass(annotation) and annotation.__name__.endswith("Point"):
        return {field.name for field in dataclasses.fields(annotation)}
    return set()


@pytest.mark.parametrize("model", MODELS.values())
def test_every_input_and_result_is_described(model):
    said = describe(model)
    inputs = {name: field.annotation for name, field in model.model_fields.items()}
    results = typing.get_type_hints(typing.get_type_hints(model.function)["return"])
    assert "?" in said.about.partition("\n\n")[0]
    assert "`--plot` draws" in " ".join(model.__doc__.split())
    for texts, types in ((said.inputs, inputs), (said.results, results)):
        assert set(texts) == set(types)
        for name, text in texts.items():
            assert re.fullmatch(r"[A-Z`]\S*( \S+){3,}\.", text), name
            named = {name, *re.findall(r"\w+", " ".join(re.findall("`.*?`", text + model.__doc__)))}
            assert keys_within(types[name]) <= named, name


def test_an_editor_gets_the_descriptions():
    for case in model_json_schema()["allOf"]:
        keys = case["then"]["properties"]
        bare = {key for key in keys if "description" not in keys[key]}
        assert bare == {"model", "format", "sweep"}
