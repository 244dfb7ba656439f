"""Command-line flags derived from pydantic models, so that a setting is declared once."""

import argparse
from collections.abc import Collection, Mapping
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from n1engine.errors import InputError

Model = TypeVar("Model", bound=BaseModel)


def _flag(field: object) -> str:
    return "--" + str(field).replace("_", "-")


def add_flags(parser: argparse.ArgumentParser, model: type[BaseModel], title: str, skip: Collection[str] = ()) -> None:
    """Add a flag for each field. Flags that are not given stay out of the parsed arguments."""
    group = parser.add_argument_group(title)
    for name, field in model.model_fields.items():
        if name in skip:
            continue
        text = (field.description or "").replace("%", "%%")
        if field.default is not None and not field.is_required():
            text += f" ({field.default})"
        options: dict[str, Any] = {"default": argparse.SUPPRESS, "help": text}
        if field.annotation is bool:
            options["action"] = argparse.BooleanOptionalAction
        elif choices := _choices(field.annotation):
            options["choices"] = choices
        group.add_argument(_flag(name), **options)


def _choices(annotation: object) -> tuple[object, ...]:
    """The values of a Literal, which may be optional."""
    parts = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    wanted = [part for part in parts if part is not NoneType]
    return get_args(wanted[0]) if len(wanted) == 1 and get_origin(wanted[0]) is Literal else ()


def given(arguments: argparse.Namespace, model: type[BaseModel]) -> dict[str, Any]:
    """The model's fields that were set on the command line."""
    return {name: value for name, value in vars(arguments).items() if name in model.model_fields}


def read_flags(arguments: argparse.Namespace, model: type[Model], base: Mapping[str, Any] | None = None) -> Model:
    """Build the model from its flags, over the values in `base`, naming the flag at fault."""
    try:
        return model.model_validate({**(base or {}), **given(arguments, model)})
    except ValidationError as error:
        first = error.errors()[0]
        place = f"{_flag(first['loc'][0])} {first['input']}" if first["loc"] else "options"
        raise InputError(place, first["msg"].removeprefix("Value error, "), "See --help") from None
