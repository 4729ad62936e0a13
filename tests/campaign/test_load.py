"""Campaigns that cannot work are refused, and doubtful ones get a warning, by line and key."""

import pytest

from storage_sim import InputError, load_campaign, run_campaign

GOOD = """\
duration: 1y
disk: {sectors: 64, sector_size: 512}
stack:
  - raw
  - fail_fast
  - durable: {raid: 5, disks: 4}
  - scrub: {every: 2w}
workload:
  random: {rate: 1/w}
faults:
  - {kind: decay, rate: 1/y}
expect:
  operations.silent: 0
"""


@pytest.fixture
def load(tmp_path):
    def load(old="", new=""):
        assert old in GOOD
        path = tmp_path / "mine.yaml"
        path.write_text(GOOD.replace(old, new, 1), encoding="utf-8")
        return load_campaign(path)

    return load


def test_a_good_file_has_its_files_name_and_no_warning(load):
    assert (load().name, load().warnings) == ("mine", ())


@pytest.mark.parametrize(
    ("old", "new", "line", "key", "words"),
    [
        ("disks: 4", "disks: 2", 6, "stack.durable.disks", "RAID 5 needs at least 3 disks"),
        ("raid: 5", "raid: 10", 6, "stack.durable.raid", "second 'durable'"),
        ("raid: 5", "parity: 4", 6, "stack.durable.disks", "at least 5"),
        ("raid: 5", "raid: 5, vote: purging", 6, "stack.durable.vote", "Only mirrors"),
        ("raid: 5", "raid: 5, chunk: 65", 6, "stack.durable.chunk", "larger than a member"),
        ("raid: 5", "raid: 5, layout: lft-symmetric", 6, "stack.durable.layout", "left-symmetric"),
        ("  - raw\n", "", 4, "stack.fail_fast", "begins with 'raw'"),
        ("- fail_fast", "- end_to_end", 6, "stack.durable", "cannot stand above 'end_to_end'"),
        ("- fail_fast", "- failfst", 5, "stack.failfst", "Did you mean 'fail_fast'"),
        ("- fail_fast", "- fail_fast: {checksum: crc-33}", 5, "stack.fail_fast.checksum", "crc-32"),
        ("every: 2w", "every: 2", 7, "stack.scrub.every", "unit"),
        ("every: 2w", "every: 2w, pass_time: 3w", 7, "stack.scrub.pass_time", "must end before"),
        ("sectors: 64", "sectors: 64, age: [1y, 2y]", 2, "disk.age", "2 ages for 4 disks"),
        ("sectors: 64", "size: 100", 2, "disk.size", "less than one sector"),
        ("rate: 1/y", "rate: 1/y, disk: 4", 11, "faults.0.disk", "no disk 4"),
        ("rate: 1/y", "rate: 1/y, sector: 64", 11, "faults.0.sector", "no sector 64"),
        (", rate: 1/y", "", 11, "faults.0", "no trigger"),
        ("rate: 1/y", "rate: 1/s", 11, "faults.0", "about 126,144,000 faults"),
        (
            "rate: 1/w",
            "rate: 1000/s, bulk: false",
            8,
            "workload",
            "about 31,536,000,000 operations",
        ),
        ("random: {rate: 1/w}", "script: [get: 192]", 9, "workload.script.get", "0 to 191"),
        ("operations.silent", "operations.silnt", 13, "expect.operations.silnt", "'silent'"),
        (
            "operations.silent",
            "faults.bad_spot.masked",
            13,
            "expect.faults.bad_spot.masked",
            "decay",
        ),
        ("silent: 0", "silent: few", 13, "expect.operations.silent", "Expected a number"),
        ("duration", "format: 2\nduration", 1, "format", "Install a newer one"),
    ],
)
def test_a_mistake_is_named(load, old, new, line, key, words):
    with pytest.raises(InputError) as refusal:
        load(old, new)
    (problem,) = refusal.value.problems
    assert (problem.line, problem.key) == (line, key)
    assert words in problem.message


def test_a_swept_value_is_checked_before_anything_runs(load):
    with pytest.raises(InputError, match=r"line 13.*at least 3 disks"):
        load("expect:", "sweep:\n  stack.durable.disks: [4, 2]\nexpect:")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("raid: 5", "raid: 0", "nothing to repair from"),
        ("- fail_fast", "- careful", "no errors to retry"),
        ("- fail_fast", "- cache\n  - fail_fast", "read-back sees only the cache"),
        ("  - fail_fast\n", "", "cannot tell that a sector is bad"),
        ("raid: 5", "raid: 4, layout: right-symmetric", "no parity that rotates"),
        ("kind: decay", "kind: slow", "only in latency"),
        ("rate: 1/w", "rate: 1/w, working_set: 999", "only 192 sectors"),
    ],
)
def test_a_doubt_is_a_warning(load, old, new, words):
    assert any(words in warning for warning in load(old, new).warnings)


@pytest.mark.parametrize(
    "fault", ["{kind: decay, rate: 1e-9/y}", "{kind: lost_write, at: 364.9999d}"]
)
def test_a_fault_that_never_fired_is_a_warning(load, fault):
    (warning,) = run_campaign(load("{kind: decay, rate: 1/y}", fault))["warnings"]
    assert "line 11" in warning
    assert "never fired" in warning


@pytest.mark.parametrize(
    ("condition", "holds"), [("26", True), ('"< 26"', False), ('">= 26"', True), ('"!= 26"', False)]
)
def test_expect(load, condition, holds):
    results = run_campaign(load("operations.silent: 0", f"layers.scrub.passes: {condition}"))
    assert results.passed == holds


def test_a_file_as_people_type_it_gives_the_clean_files_result(load, tmp_path):
    typed = (
        GOOD.replace("fail_fast", "Fail-Fast")
        .replace("1y", "365 Days")
        .replace("kind: decay", "Kind: DECAY")
        .replace("sectors: 64", "Sectors: 064")
        .replace("\n  ", "\n\u00a0\u00a0")
        .replace("\n", "\r\n")
    )
    (tmp_path / "typed.yaml").write_bytes(typed.encode("utf-16"))
    assert run_campaign(tmp_path / "typed.yaml").points == run_campaign(load()).points


@pytest.mark.parametrize(
    "key",
    [
        "data_loss.causes.decay",
        "fates_by_layer.decay.durable.detected",
        "layers.durable.rows_rebuilt",
    ],
)
def test_expect_takes_what_never_occurred_as_zero(load, key):
    assert run_campaign(load("operations.silent", key)).passed


def test_a_missing_value_meets_no_expectation(load):
    with pytest.raises(InputError, match="Did you mean 'verdict'"):
        load("operations.silent: 0", 'comparisons.0.verdikt: "!= disagrees"')
    results = run_campaign(load("operations.silent: 0", 'comparisons.9.verdict: "!= disagrees"'))
    assert not results.passed
    assert "The results have no '9'" in results["warnings"][0]


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ("inject: disk_failure, get: 0", "stopped the script before its last step"),
        ("inject: {kind: decay, at: 2y}, get: 0", "This decay never fired"),
    ],
)
def test_a_script_that_tested_less_than_it_says_gets_a_warning(load, steps, words):
    warnings = run_campaign(load("random: {rate: 1/w}", f"script: [{steps}]"))["warnings"]
    assert any(words in warning for warning in warnings)


@pytest.mark.parametrize(
    "faults",
    [
        [{"kind": "soft_read", "probability": "1%"}, {"kind": "power_failure", "at": "1d"}],
        [{"kind": "soft_read", "probability": "1%"}, {"kind": "disk_failure", "at": "1d"}],
    ],
)
def test_the_estimate_counts_resyncs_and_single_rebuilds(faults):
    stack = ["raw", {"durable": {"raid": 1}}]
    with pytest.raises(InputError, match="faults of the kind soft_read"):
        load_campaign({"disk": {"size": "4TB"}, "stack": stack, "faults": faults})


def test_a_trial_in_which_time_stands_still_is_stopped(monkeypatch):
    monkeypatch.setattr("storage_sim.emulator.replacement._MOST_SWAPS_AT_ONCE", 100)
    campaign = {
        "on_data_loss": "continue",
        "disk": {"sectors": 64},
        "stack": ["raw", {"durable": {"raid": 1, "replace_after": "0s", "rebuild_time": "0s"}}],
        "workload": {"random": {"rate": "1/d"}},
        "faults": [{"kind": "disk_failure", "probability": "50%"}],
    }
    with pytest.raises(InputError, match="time stands still"):
        run_campaign(campaign)


def test_mistakes_of_form_and_of_sense_come_in_one_round(tmp_path):
    faults = "  - {kind: decay, rate: yes}\n  - {kind: decay, at: 1d, disk: 7}"
    text = "trails: 5\n" + GOOD.replace("  - {kind: decay, rate: 1/y}", faults)
    (tmp_path / "bad.yaml").write_text(text.replace("silent", "silnt"), encoding="utf-8")
    with pytest.raises(InputError) as refusal:
        load_campaign(tmp_path / "bad.yaml")
    keys = [problem.key for problem in refusal.value.problems]
    assert keys == ["trails", "faults.0.rate", "faults.1.disk", "expect.operations.silnt"]


def test_a_raid_level_may_be_written_as_its_name(load):
    assert load("raid: 5", "raid: RAID-5").points[0].settings.sectors == 192
    with pytest.raises(InputError, match="called 'durable'"):
        load("- durable:", "- raid:")


@pytest.mark.parametrize(("afr", "warned"), [("0.5", True), ("50%", False), ("0.02", False)])
def test_an_afr_that_lacks_its_percent_sign_gets_a_warning(load, afr, warned):
    warnings = load("{kind: decay, rate: 1/y}", f"{{kind: disk_failure, afr: {afr}}}").warnings
    assert ["50% a year" in warning for warning in warnings] == [True] * warned


def test_a_sweep_does_not_drop_a_value_that_stands_in_its_way():
    stack = ["raw", {"durable": {"raid": 1}}, {"scrub": "2w"}]
    sweep = {"stack.scrub.pass_time": ["1h"]}
    with pytest.raises(InputError, match="would replace '2w'"):
        load_campaign({"disk": {"sectors": 8}, "duration": "1y", "stack": stack, "sweep": sweep})
