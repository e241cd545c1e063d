"""Node parameters: declared once, then validated and described from that declaration."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Annotated, Any

from pydantic import BaseModel, Field, GetCoreSchemaHandler, GetJsonSchemaHandler, ValidationError
from pydantic_core import CoreSchema, PydanticCustomError, core_schema

from streamfilt.errors import InputError, suggest

MAX_WINDOW = 100_001
_PASSWORD = re.compile(r"(://[^/:@]*:)[^/]*@")
_SECRET_NAME = re.compile(r"password|secret|token")
_SCHEMA_NAMES = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


def param(help: str, *, unit: str = "", **limits: Any) -> Any:
    """Declare a parameter: `Annotated[int, param("Longest gap to fill.", unit="rows", ge=1)]`."""
    # Pydantic leaves limits out of the schema when they follow a validator, so they are stated outright.
    stated = {_SCHEMA_NAMES[key]: value for key, value in limits.items() if key in _SCHEMA_NAMES}
    return Field(
        description=help or None, json_schema_extra=stated | ({"unit": unit} if unit else {}), **limits
    )


class _Oddness:
    """Marks an integer as odd, in validation and in the schema."""

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_after_validator_function(self._check, handler(source))

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> Any:
        return handler(schema) | {"not": {"multipleOf": 2}}

    @staticmethod
    def _check(value: int) -> int:
        if value % 2 == 0:
            raise PydanticCustomError("even", "not odd")
        return value


class PathUse(Enum):
    """Marks a path, so that it starts from its graph file and no output lands on an input."""

    READ = "read"
    WRITE = "write"


Odd = Annotated[int, _Oddness()]
OddWindow = Annotated[Odd, param("Rows in the window; for lines, its columns too.", ge=1, le=MAX_WINDOW)]
InputPath = Annotated[str, PathUse.READ, Field(min_length=1)]
OutputPath = Annotated[str, PathUse.WRITE, Field(min_length=1)]


def path_parameters(cls: type[BaseModel]) -> dict[str, PathUse]:
    fields = cls.model_fields.items()
    return {name: mark for name, field in fields for mark in field.metadata if isinstance(mark, PathUse)}


@dataclass(frozen=True)
class Parameter:
    """One parameter, in words."""

    name: str
    accepts: str
    required: bool
    default: Any
    help: str
    schema: Mapping[str, Any]


def describe_parameters(cls: type[BaseModel]) -> dict[str, Parameter]:
    whole = cls.model_json_schema()
    required = whole.get("required", ())
    return {
        name: Parameter(
            name,
            _accepts(schema),
            name in required,
            schema.get("default"),
            schema.get("description", ""),
            schema,
        )
        for name, schema in whole["properties"].items()
    }


def _accepts(schema: Mapping[str, Any]) -> str:
    unit = f" ({schema['unit']})" if "unit" in schema else ""
    if "anyOf" in schema:
        return " or ".join(_accepts(option) for option in schema["anyOf"]) + unit
    if "enum" in schema or "const" in schema:
        *others, last = map(str, schema.get("enum") or [schema["const"]])
        return f"{', '.join(others)} or {last}" if others else last
    words = {
        "integer": "an odd integer" if "not" in schema else "an integer",
        "number": "a number",
        "boolean": "true or false",
        "string": "text",
        "null": "null",
        "array": f"a list of {schema['maxItems']}" if "prefixItems" in schema else "a list",
    }
    return words.get(schema.get("type", ""), "a mapping") + _limits(schema) + unit


def _limits(schema: Mapping[str, Any]) -> str:
    if "minimum" in schema and "maximum" in schema:
        return f" from {schema['minimum']:.12g} to {schema['maximum']:.12g}"
    signs = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
    return " and".join(f" {sign} {schema[key]:.12g}" for key, sign in signs.items() if key in schema)


class ParameterError(InputError):
    """A node was given bad parameters. `problems` maps each one's name, or '' for all, to a message."""

    def __init__(self, cls: type[BaseModel], problems: dict[str, str]) -> None:
        self.problems = problems
        super().__init__(f"{cls.__name__}: {'; '.join(problems.values())}")


def explain(cls: type[BaseModel], given: Mapping[str, Any], error: ValidationError) -> ParameterError:
    """Pydantic's findings, as one message a parameter that says what it accepts."""
    known = describe_parameters(cls)
    problems: dict[str, str] = {}
    for finding in error.errors():
        name = str(finding["loc"][0]) if finding["loc"] else ""
        if finding["type"] == "value_error":
            problems[name] = f"{name} {finding['ctx']['error']}".strip()
        elif name not in known:
            problems[name] = f"unknown parameter '{name}'{suggest(name, known)}"
        elif name not in given:
            problems[name] = f"parameter '{name}' is required: {known[name].help}"
        else:
            problems.setdefault(name, f"{name} must be {known[name].accepts}, not {given[name]!r:.60}")
    return ParameterError(cls, problems)


def without_password(address: str) -> str:
    return _PASSWORD.sub(r"\1***@", address)


def without_secrets(parameters: dict[str, Any]) -> dict[str, Any]:
    def hidden(name: str, text: str) -> str:
        return "***" if text and _SECRET_NAME.search(name) else without_password(text)

    return {key: hidden(key, value) if isinstance(value, str) else value for key, value in parameters.items()}
