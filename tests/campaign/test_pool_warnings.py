"""Pools that work, but not as their author may think."""

import pytest

from storage_sim import load_campaign
from tests.comparison.campaigns import campaign

HOSTS_FAIL = [{"kind": "disk_failure", "each": "host", "mttf": "10y"}]
SURVIVORS = {"placement": "spread", "rebuild_onto": "survivors"}


def warnings(array, faults=()):
    more = {"topology": {"host": 4, "disk": 3}, "engine": "lifetime", "faults": faults}
    return load_campaign(campaign({"durable": {"parity": 1} | array}, **more)).warnings


@pytest.mark.parametrize(
    ("array", "faults", "words"),
    [
        ({"width": 4, "domain": "host", **SURVIVORS}, [], "If one host is lost there is nowhere"),
        ({"width": 12, **SURVIVORS}, [], "If one disk is lost there is nowhere"),
        ({"width": 4}, HOSTS_FAIL, "one host can hold 3 pieces"),
        ({"width": 2, "placement": {"random": 4}}, HOSTS_FAIL, "Set 'domain: host'"),
        ({"width": 4, "write_quorum": 3}, [], "cannot be read either"),
        ({"width": 3, "domain": "host", "per_domain": 3}, [], "whole stripe lie in one"),
        ({"width": 12, "local_groups": 3, "parity": 0, "layout": "right-symmetric"}, [], "rotates"),
    ],
)
def test_a_doubt_is_a_warning(array, faults, words):
    (warning,) = warnings(array, faults)
    assert words in warning


@pytest.mark.parametrize(
    "array",
    [
        {"width": 3, "domain": "host", **SURVIVORS},
        {"width": 6, "parity": 2, "domain": "host", "per_domain": 2, "rebuild_onto": "survivors"},
        {"width": 2, "placement": [[0, 3], [4, 8]]},
        {"width": 4, "parity": 3},
        {},
    ],
)
def test_a_sound_pool_or_a_plain_array_has_none(array):
    assert warnings(array, HOSTS_FAIL) == ()
