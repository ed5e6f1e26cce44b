"""The base of every value that is stored in a design file or a result."""

import ast
import inspect
import textwrap
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic import BaseModel, ConfigDict, GetJsonSchemaHandler


class Record(BaseModel):
    """A pydantic model that is frozen, and refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
    )

    @classmethod
    @cache
    def key_descriptions(cls) -> dict[str, str]:
        """The docstring under each key. Pydantic would read them all at every start, slowly."""
        found = {}
        for model in filter(lambda base: issubclass(base, Record), reversed(cls.__mro__)):
            (definition,) = ast.parse(textwrap.dedent(inspect.getsource(model))).body
            assert isinstance(definition, ast.ClassDef)
            for statement, following in pairwise([*definition.body, None]):
                match statement, following:
                    case ast.AnnAssign(ast.Name(key)), ast.Expr(ast.Constant(str(text))):
                        found[key] = inspect.cleandoc(text)
                    case ast.AnnAssign(ast.Name(key)), _:
                        found.pop(key, None)
        return found

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler) -> Any:
        schema = handler(core)
        properties = handler.resolve_ref_schema(schema).get("properties", {})
        for key, text in cls.key_descriptions().items():
            if key in properties:
                properties[key]["description"] = text
        return schema


class Notice(Record):
    """Something the reader of a result must know. Programs match on `code`."""

    code: str
    message: str
