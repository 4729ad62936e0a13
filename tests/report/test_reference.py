"""The reference, held against the JSON Schema, which pydantic makes without its help."""

import re
from collections import Counter

from storage_sim.campaign.json_schema import campaign_json_schema
from storage_sim.faults.kinds import KINDS
from storage_sim.report.reference import reference

PAGE = reference()
SCHEMA = campaign_json_schema()
ENTRIES = re.findall(r"^ *- `(\w+)`(?: \(.*?\))?: (.*)$", PAGE, re.MULTILINE)
HEADINGS = re.findall(r"^#+ (\w+)$", PAGE, re.MULTILINE)


def keys_of_the_schema():
    for section in [SCHEMA, *SCHEMA["$defs"].values()]:
        for key, value in section.get("properties", {}).items():
            yield section["title"], key, value.get("description", "")


def test_every_key_of_the_schema_is_described():
    distributions = PAGE.partition("A time that may be random")[2]

    def is_described(section, key, text):
        if section == "NamedDistribution" or section.endswith("Parameters"):
            return re.search(rf"\b{key}[:`]", distributions)
        if key == "kind":
            return "| `kind` |" in PAGE
        if text and any(name == key and meaning.startswith(text) for name, meaning in ENTRIES):
            return True
        return key in HEADINGS and section in ("storage-sim campaign", "Layer", "Workload")

    keys = list(keys_of_the_schema())
    assert {"sweep", "expect", "put", "note", "takes", "sigma"} <= {key for _, key, _ in keys}
    assert [key for key in keys if not is_described(*key)] == []


def test_no_key_is_described_twice():
    assert [entry for entry, times in Counter(ENTRIES).items() if times > 1] == []


def test_each_description_is_more_than_a_label():
    assert [text for _, text in ENTRIES if not re.fullmatch(r"[A-Z]\S*( \S+){3,}\.", text)] == []


def test_every_kind_of_fault_has_one_row():
    assert re.findall(r"^\| `(\w+)` \| [A-Z]", PAGE, re.MULTILINE) == sorted(KINDS)
