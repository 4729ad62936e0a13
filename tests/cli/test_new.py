"""`new` and `--version`."""

import math
import tomllib
from pathlib import Path

import pytest
import yaml
from pytest import approx

from storage_sim import load_campaign, run_campaign
from tests.runs.running import as_json, command, in_an_empty_folder, refusal  # noqa: F401

USUAL = {"raid": "6", "disks": "8", "size": "16TB", "afr": "1.5%"}


def arguments(**changes):
    given = {key: value for key, value in (USUAL | changes).items() if value is not None}
    return ["new", *(f"--{key.replace('_', '-')}={value}" for key, value in given.items())]


def new(**changes):
    status, out, err = command(*arguments(**changes))
    assert status == 0, err
    assert out.isascii()
    return out


def settings_of(**changes):
    campaign = load_campaign(yaml.safe_load(new(**changes)))
    assert campaign.warnings == ()
    (point,) = campaign.points
    return point.settings


def test_the_version_is_the_projects():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    assert command("--version") == (0, f"storage-sim {project['project']['version']}\n", "")


@pytest.mark.parametrize(
    ("changes", "arrays"),
    [
        ({"raid": "0"}, [(8, 0)]),
        ({"raid": "mirror", "disks": "3"}, [(3, 2)]),
        ({"raid": "RAID-5"}, [(8, 1)]),
        ({"raid": "1+0"}, [(2, 1), (4, 0)]),
        ({"raid": "10", "disks": "9", "groups": "3"}, [(3, 2), (3, 0)]),
        ({"raid": "50"}, [(4, 1), (2, 0)]),
        ({"raid": "60", "disks": "240", "groups": "20", "spares": "1"}, [(12, 2), (20, 0)]),
        ({"raid": "RAIDZ2", "scrub": "never"}, [(8, 2)]),
        ({"raid": "raid-z3", "disks": "22", "vdevs": "2", "lse": "0.1/y"}, [(11, 3), (2, 0)]),
        ({"raid": "17+3", "disks": None, "ure": "0"}, [(20, 3)]),
        ({"raid": "8+3", "disks": "33", "rebuild_time": "2d"}, [(11, 3), (3, 0)]),
    ],
)
def test_each_scheme_gives_its_disks_and_parities(changes, arrays):
    stack = settings_of(**changes).stack
    assert [(a.disks, a.parities) for a in stack if a.name == "durable"] == arrays


@pytest.mark.parametrize(
    "typed",
    [
        "1e-14",
        "10^-14",
        "<1 in 10^14 bits read",
        "1 sector per 10E14",
        "10 in 10\xb9\u2075",
        "1e14",
    ],
)
def test_a_read_error_rate_as_makers_print_it(typed):
    assert settings_of(ure=typed).faults[1].bit_error_rate == approx(1e-14, rel=1e-9, abs=0)


@pytest.mark.parametrize("typed", ["2500000", "2,500,000 hours", "2.5M hours", "2.5e6h"])
def test_an_mtbf_as_makers_print_it(typed):
    assert settings_of(afr=None, mtbf=typed).faults[0].mttf == approx(2.5e6 * 3600)


def test_a_hot_spare_starts_at_once_and_is_restocked_by_hand():
    array = settings_of(hot_spares="2", replace_after="3d").stack[3]
    assert (array.spares, array.replace_after.mean, array.restock_after.mean) == (2, 0, 3 * 86400)


def test_only_the_figures_not_given_are_marked_as_assumed():
    def assumed(text):
        return [line.split(":")[0].strip() for line in text.splitlines() if "# assumed:" in line]

    assert assumed(new()) == [
        "duration",
        "replace_after",
        "rebuild_rate",
        "every",
        "bit_error_rate",
    ]
    text = new(years="7", replace_after="0", rebuild_rate="50MB/s", scrub="weekly", ure="1e-16")
    assert assumed(text) == []


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"afr": None}, "--afr: This is missing"),
        ({"afr": "0.5"}, "Did you mean 0.5%?"),
        ({"afr": "0%"}, "more than 0"),
        ({"mtbf": "1e6"}, "not both"),
        ({"afr": None, "mtbf": "2.5"}, "too short"),
        ({"size": "16"}, "Give a unit"),
        ({"size": "16TB\nseed: 1"}, "--size: Expected a size"),
        ({"disks": "3"}, "at least 4 disks"),
        ({"disks": "300"}, "--groups"),
        ({"raid": "10", "disks": "7"}, "a multiple of 2"),
        ({"raid": "50", "disks": "9"}, "equal groups"),
        ({"raid": "8+3", "disks": "12"}, "a multiple of 11"),
        ({"raid": "draid2"}, "placement: spread"),
        ({"raid": "0+1"}, "no level"),
        ({"raid": "0", "spares": "1"}, "no redundancy"),
        ({"ure": "1 in 1015"}, "--ure: Expected"),  # What cmd leaves of an unquoted 10^15.
        ({"ure": "10E-15"}, "two ways"),
        ({"spares": "5000"}, "cannot run"),
    ],
)
def test_bad_figures_are_refused(changes, expected):
    assert expected in refusal(*arguments(**changes))


def test_it_survives_the_redirection_of_powershell():
    Path("mine.yaml").write_text(new(), encoding="utf-16", newline="\r\n")
    assert as_json("check", "mine.yaml")["warnings"] == []


def test_a_raid_5_gets_close_intervals_for_both_kinds_of_loss():
    loss = run_campaign(yaml.safe_load(new(raid="5")), workers=1)["points"][0]["data_loss"]
    failures, repair_years = 8 * 0.015 * 5, (24 + 16e12 / 100e6 / 3600) / 8760
    unreadable = -math.expm1(-7 * 16e12 * 8 * 1e-15)
    any_loss, whole = -math.expm1(-failures * unreadable), failures * 7 * 0.015 * repair_years
    assert loss["interval"] == approx([any_loss] * 2, rel=0.07)
    assert loss["whole_array_interval"] == approx([whole] * 2, rel=0.07)


def test_the_question_stays_true_when_the_figures_are_edited():
    question = new().splitlines()[0]
    assert question.endswith("?")
    assert question == new(raid="5", disks="4", size="2TB").splitlines()[0]
