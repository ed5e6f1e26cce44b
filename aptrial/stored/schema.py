"""The JSON Schema of result.json. Run this module to print it."""

import json
from typing import Annotated, Any

from pydantic import Field, TypeAdapter

from aptrial.result.analysis import Result
from aptrial.result.pooled import Pooled
from aptrial.result.simulation import SimulationResult


def result_schema() -> dict[str, Any]:
    any_kind = Annotated[Result | Pooled | SimulationResult, Field(discriminator="kind")]
    schema = TypeAdapter(any_kind).json_schema(mode="serialization")
    for model in schema["$defs"].values():
        # A later release may add keys.
        model.pop("additionalProperties", None)
        for key in model.get("properties", {}).values():
            key.pop("title", None)
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "aptrial result, format 1",
        **schema,
    }


if __name__ == "__main__":
    print(json.dumps(result_schema(), indent=1, ensure_ascii=False))
