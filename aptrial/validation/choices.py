"""What each design key accepts."""

from functools import cache
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, TypeAdapter

from aptrial.design.keys import FIELDS
from aptrial.design.model import AP_STATISTICS, E_VALUE, SCORE
from aptrial.endpoints import ENDPOINTS
from aptrial.rules import RULES
from aptrial.words.messages import toml
from aptrial.words.text import listed


def adapter(key: str) -> TypeAdapter[Any]:
    """A validator of one key apart from the others, so that each fault gets its own sentence."""
    return _adapter(key, _registered(key))


def _registered(key: str) -> tuple[str, ...]:
    """The values of a key that names a family, or one of a family's tests."""
    models = (each.variant(sd) for each in ENDPOINTS.values() for sd in (None, "unknown"))
    own = (name for model in models for name in (model.conventional_test, *model.patient_tests))
    names = {
        "endpoint.type": (*ENDPOINTS,),
        "allocation.rule": (*RULES,),
        "test.primary": (*AP_STATISTICS, "posterior", "best", "concurrent", *own, SCORE, E_VALUE),
    }
    return names.get(key, ())


@cache
def _adapter(key: str, names: tuple[str, ...]) -> TypeAdapter[Any]:
    field = FIELDS[key]
    kind: Any = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
    kind = Literal[names] if names else kind
    return TypeAdapter(kind, config=ConfigDict(allow_inf_nan=False))


def choices(key: str) -> list[str]:
    """The words that the key accepts."""
    schema = adapter(key).json_schema()
    options = schema.get("anyOf", [schema])
    words = (word for option in options for word in option.get("enum", [option.get("const")]))
    return [word for word in words if isinstance(word, str)]


def expected(key: str) -> str:
    """What the key accepts, in words."""
    schema = adapter(key).json_schema()
    return _describe(schema, schema.get("$defs", {}))


def _describe(schema: dict[str, Any], named: dict[str, Any]) -> str:
    if "$ref" in schema:
        return _describe(named[schema["$ref"].rpartition("/")[2]], named)
    if "anyOf" in schema:
        options = [_describe(s, named) for s in schema["anyOf"] if s.get("type") != "null"]
        singles = [option for option in options if not option.startswith("a list")]
        if singles and len(singles) < len(options) and "{" in singles[0]:
            options = [*singles, "a list with one for each arm"]
        return ", or ".join(dict.fromkeys(options))
    if "const" in schema:
        return toml(schema["const"])
    if "enum" in schema:
        return listed(map(toml, schema["enum"]), "or")
    match schema["type"]:
        case "integer" | "number":
            return _describe_number(schema)
        case "array":
            item = schema.get("items") or schema["prefixItems"][0]
            fewest, most = schema.get("minItems"), schema.get("maxItems")
            length = f" of {fewest}" if fewest else ""
            length += "" if most == fewest else f" to {most}" if most else " or more"
            return f"a list{length} (each {_describe(item, named)})"
        case "object" if "properties" in schema:
            parts = (f"{k} = {_describe(s, named)}" for k, s in schema["properties"].items())
            return f"{{ {', '.join(parts)} }}"
        case "object":
            return f"a table of label = {_describe(schema['additionalProperties'], named)}"
        case "boolean":
            return "true or false"
    return "a date such as 2025-06-30" if "format" in schema else "text in quotes"


def _describe_number(schema: dict[str, Any]) -> str:
    noun = "a whole number" if schema["type"] == "integer" else "a number"
    if "minimum" in schema and "maximum" in schema:
        return f"{noun} from {schema['minimum']:,} to {schema['maximum']:,}"
    words = {"minimum": "not below", "exclusiveMinimum": "above", "exclusiveMaximum": "below"}
    bounds = [f"{word} {schema[name]:,}" for name, word in words.items() if name in schema]
    return f"{noun} {listed(bounds)}".strip()
