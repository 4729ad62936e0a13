"""A campaign file's JSON Schema, for editors."""

from typing import Any

from storage_sim.campaign.settings import Settings

SWEEP = (
    "This maps dotted keys to lists of values, as in `stack.scrub.every: [1w, 4w]`. The campaign "
    "runs once for each combination, with the last key varying fastest. A swept value overrides "
    "the one written elsewhere in the file."
)


def campaign_json_schema() -> dict[str, Any]:
    schema = Settings.model_json_schema()
    schema["properties"]["sweep"] = {
        "description": SWEEP,
        "type": ["object", "null"],
        "additionalProperties": {"type": "array", "minItems": 1},
    }
    # A required setting may stand in the sweep instead.
    required = {"if": {"required": ["sweep"]}, "else": {"required": schema.pop("required")}}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "title": "storage-sim campaign",
        **required,
    }
