"""Inputs that may be written in several shapes. The shape picks the type, so errors name one."""

from typing import Annotated, TypeVar

from pydantic import Discriminator, Tag

_T = TypeVar("_T")
_U = TypeVar("_U")


def _by_list(value: object) -> str:
    return "[list]" if isinstance(value, list) else "[other]"


def _by_mapping(value: object) -> str:
    return "[mapping]" if isinstance(value, dict) else "[other]"


# Brackets mark a tag as the member of a union, which error messages leave out.
OneOrList = Annotated[
    Annotated[_T, Tag("[other]")] | Annotated[list[_U], Tag("[list]")], Discriminator(_by_list)
]
OneOrMapping = Annotated[
    Annotated[_T, Tag("[other]")] | Annotated[dict[str, _U], Tag("[mapping]")],
    Discriminator(_by_mapping),
]
