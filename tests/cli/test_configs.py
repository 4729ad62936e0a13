"""`list`, `show`, `check` and `schema`."""

import json
from pathlib import Path

import jsonschema
import pytest
import yaml

from storage_sim.configs import bundled
from tests.runs.running import as_json, command, mirror, refusal, saved


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def validators():
    schemas = (json.loads(command("schema", *option)[1]) for option in ([], ["--models"]))
    return [jsonschema.Draft202012Validator(schema) for schema in schemas]


def test_list_gives_every_bundled_config_with_its_first_line():
    configs = {config["name"]: config for config in as_json("list")["configs"]}
    assert configs.keys() == bundled().keys()
    assert configs["raid5-scrub"]["kind"] == "campaign"
    assert configs["raid5-scrub"]["description"].startswith("Eight 4 TB disks")
    out = command("list")[1]
    assert all(config["description"] in out and name in out for name, config in configs.items())


def test_show_prints_the_file_as_it_is():
    assert command("show", "RAID5_scrub")[1].encode() == bundled()["raid5-scrub"].read_bytes()
    assert "Did you mean 'raid5-scrub'?" in refusal("show", "raid5-scrb")


def test_check_counts_warns_and_runs_nothing():
    file = saved(mirror(trials=10**9, seed=1, sweep={"seed": [1, 2]}))
    assert "valid campaign: 2 points, 2,000,000,000 trials." in command("check", file)[1]
    status, out, err = command("check", file, "--set", "precision=5%", "--json")
    assert (status, json.loads(out)["trials"]) == (0, None)
    assert err == f"warning: {json.loads(out)['warnings'][0]}\n"
    assert [path.name for path in Path().iterdir()] == [file]


def test_check_takes_model_files():
    assert as_json("check", "tmr-with-repair")["kind"] == "model"
    assert "Did you mean 'mttf'" in refusal("check", "tmr-with-repair", "--set", "mtff=1")


def test_check_gives_every_mistake_with_its_line():
    Path("bad.yaml").write_text(
        "trails: 3\ndisk: {sectors: many}\nstack: [raw]\n", encoding="utf-8"
    )
    first, second = refusal("check", "bad.yaml").splitlines()
    assert first.startswith("bad.yaml, line 1: trails:")
    assert second.startswith("bad.yaml, line 2: disk.sectors:")


def test_the_campaign_schema_is_itself_valid(validators):
    validators[0].check_schema(validators[0].schema)


@pytest.mark.parametrize("name", bundled())
def test_every_bundled_config_fits_its_schema(validators, name):
    path = bundled()[name]
    validators[path.parent.name == "models"].validate(yaml.safe_load(path.read_bytes()))


@pytest.mark.parametrize(
    "changes",
    [
        {"trails": 3},
        {"stack": None},
        {"stack": ["roar"]},
        {"faults": [{"kind": "rust", "at": "1d"}]},
    ],
)
def test_the_schema_finds_mistakes(validators, changes):
    assert validators[0].is_valid(mirror())
    assert not validators[0].is_valid(mirror(**changes))


def test_a_bundled_campaign_does_not_warn_of_itself():
    assert as_json("check", "minio-sets")["warnings"] == []


def test_a_setting_inside_a_swept_mapping_is_refused_with_a_way_that_works():
    sweep = {"stack.durable": [{"raid": 1, "disks": 2}, {"raid": 1, "disks": 3}]}
    file = saved(mirror(sweep=sweep))
    advice = refusal("check", file, "--set", "stack.durable.replace_after=3h").split('"')[1]
    assert advice == "sweep.stack.durable.replace_after=[VALUE]"
    assert as_json("check", file, "--set", advice.replace("VALUE", "3h"))["points"] == 2
