"""Field types for settings that can be written in more than one shape."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import (
    BeforeValidator,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    WithJsonSchema,
    create_model,
)
from pydantic_core import CoreSchema, core_schema

from storage_sim.inputs.names import normal_name, quoted
from storage_sim.inputs.schema import Mistake, Section
from storage_sim.inputs.vocabulary import hint


def written(default: object, description: str, **limits: Any) -> Any:
    """A field whose default is given as a user would type it, so that the schema shows it so."""
    return Field(default, description=description, validate_default=True, **limits)


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def one_or_many(item: Any, schema: dict[str, Any]) -> Any:
    """The type of a list that may be written as its only item."""
    either = WithJsonSchema({"anyOf": [schema, {"type": "array", "items": schema}]})
    return Annotated[tuple[item, ...], BeforeValidator(_as_list), Field(min_length=1), either]


class ByName:
    """Written `name`, or `name: {settings}`. `other` may claim a value that is not text."""

    def __init__(
        self, what: str, types: Mapping[str, Any], other: Callable[[Any], Any] | None = None
    ) -> None:
        self._what = what
        self._names = list(types)
        self._other = other
        fields: dict[str, Any] = {name: (kind, None) for name, kind in types.items()}
        self._holder = create_model(what.title().replace(" ", ""), __base__=Section, **fields)

    def __get_pydantic_core_schema__(self, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        holder = handler.generate_schema(self._holder)
        return core_schema.no_info_wrap_validator_function(self._read, holder)

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        return {"anyOf": [{"enum": self._names}, handler(schema)]}

    def _read(self, value: object, holder: core_schema.ValidatorFunctionWrapHandler) -> object:
        if self._other and (claimed := self._other(value)) is not None:
            return claimed
        if isinstance(value, str):
            value = {value: None}
        if not isinstance(value, dict) or len(value) != 1:
            found = ", ".join(map(str, value)) if isinstance(value, dict) else quoted(value)
            raise Mistake(
                f"Expected one {self._what}, not {found or 'nothing'}. Write its name, or "
                f"'name: {{settings}}' with the settings indented below the name. "
                f"The names are {', '.join(self._names)}."
            )
        name = normal_name(str(next(iter(value))))
        if name not in self._names:
            raise Mistake(f"Unknown {self._what} {quoted(name)}. {hint(name, self._names)}")
        return getattr(holder(value), name)


class ByKind:
    """Written as a mapping whose `kind` says which other keys it has."""

    def __init__(self, what: str, sections: Mapping[str, type[Section]]) -> None:
        self._what = what
        self._sections = sections

    def __get_pydantic_core_schema__(self, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(self.read)

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        for section in self._sections.values():
            section.model_rebuild()
        return {"anyOf": [handler(s.__pydantic_core_schema__) for s in self._sections.values()]}

    def read(self, value: object) -> Section:
        kinds = list(self._sections)
        if not isinstance(value, dict):
            raise Mistake(f"Expected a {self._what} such as {{kind: {kinds[0]}, ...}}.")
        key = next((key for key in value if normal_name(str(key)) == "kind"), None)
        if key is None:
            raise Mistake(f"The key 'kind' is missing. Add one of {', '.join(kinds)}.")
        kind = normal_name(str(value[key]))
        if kind not in kinds:
            message = f"Unknown {self._what} {quoted(value[key])}. {hint(kind, kinds)}"
            raise Mistake(message, "kind")
        return self._sections[kind].model_validate({**value, key: kind})
