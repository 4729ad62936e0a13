"""Inputs that may be written in several shapes. The shape picks the type, so errors name one."""

from typing import Annotated, Literal, TypeVar

from pydantic import Discriminator, Tag

from storage_sim.inputs.quantities import Count, Name, PositiveCount
from storage_sim.inputs.schema import choice

_T = TypeVar("_T")
_U = TypeVar("_U")


def by_shape(*shapes: type) -> Discriminator:
    """Tags a value "[list]" or "[mapping]" if it has one of these shapes, and else "[other]"."""

    def tag(value: object) -> str:
        if not isinstance(value, shapes):
            return "[other]"
        return "[list]" if isinstance(value, list) else "[mapping]"

    return Discriminator(tag)


# Brackets mark a tag as the member of a union, which error messages leave out.
OneOrList = Annotated[
    Annotated[_T, Tag("[other]")] | Annotated[list[_U], Tag("[list]")], by_shape(list)
]
OneOrMapping = Annotated[
    Annotated[_T, Tag("[other]")] | Annotated[dict[str, _U], Tag("[mapping]")],
    by_shape(dict),
]


PlacementRule = Annotated[
    Annotated[Literal["fixed", "spread"], choice("fixed", "spread"), Tag("[other]")]
    | Annotated[dict[Name, PositiveCount], Tag("[mapping]")]
    | Annotated[list[list[Count]], Tag("[list]")],
    by_shape(list, dict),
]
