import subprocess
import sys

import pytest

from storage_sim import InputError
from storage_sim.layers import Layer
from storage_sim.testing import check_layer
from tests.testing import student_layers as student

CHECKED = ["raw", "fail_fast"]
SOFT = ["soft_read", "soft_write", "seek_error"]
RETRY = {"below": CHECKED, "masks": SOFT, "detects": ["decay", "soft_read"], "at_once": 2}
CHECKSUM = {"detects": ["decay", "soft_write", "misdirected_read", "power_failure"]}
ARRAY = {"below": CHECKED, "masks": ["disk_failure", "decay"], "detects": ["disk_failure"]}
THREE = {"disks": 3}


def failed(layer, **claims):
    return {check.name: check for check in check_layer(layer, **claims).failures}


@pytest.mark.parametrize(
    ("layer", "claims"),
    [
        (student.Retry, RETRY),
        (student.Checksum, CHECKSUM),
        (student.Mirror, ARRAY),
        (student.WriteBack, {"detects": "flush_failure"}),
        (student.WritesAgainAfterAFailedFlush, {"masks": "flush_failure", "at_once": 2}),
        ({student.Mirror: THREE}, ARRAY | {"at_once": 2}),
        ({student.Raid4: THREE}, ARRAY),
        ("fail_fast", {"detects": [*SOFT, *CHECKSUM["detects"], "bad_spot", "lost_write"]}),
        ({"fail_fast": {"ecc": True}}, {"masks": [{"kind": "decay", "bits": 1}]}),
        ("careful", RETRY | {"masks": [*SOFT, "bad_spot", "lost_write"]}),
        ({"durable": {"raid": 1}}, ARRAY | {"masks": ["offline", "power_failure", *SOFT]}),
        ({"durable": {"raid": 5, "disks": 3}}, ARRAY | {"masks": ["decay", "power_failure"]}),
        ({"durable": {"raid": 6, "disks": 4}}, ARRAY | {"masks": "disk_failure", "at_once": 2}),
        ({"durable": {"raid": 1, "disks": 3, "vote": "fail-vote"}}, {"masks": ["decay"]}),
        ("scrub", {"below": [*CHECKED, {"durable": {"raid": 1}}], "masks": ["decay"]}),
        ("end_to_end", {"detects": ["buffer_corruption", "undetectable_decay"]}),
        ("cache", {}),
    ],
)
def test_right_layers_pass(layer, claims):
    report = check_layer(layer, **claims)
    assert report, str(report)


@pytest.mark.parametrize(
    ("layer", "claims", "check", "words"),
    [
        (student.RetriesOnlyReads, RETRY, "masks soft_write", "raised DiskError"),
        ({student.Retry: {"tries": 2}}, RETRY, "masks soft_read", "raised DiskError"),
        (student.Retry, {"masks": "soft_read"}, "masks soft_read", "nothing below detects"),
        (student.RetriesForEver, RETRY, "detects decay", "Count the attempts"),
        (student.RetriesAnything, RETRY, "lets a power failure through", "never Exception"),
        (student.ForgetsToRaise, RETRY, "fails when every disk has failed", "a NoneType"),
        (student.ChecksumWithoutAddress, CHECKSUM, "detects misdirected_read", "its address"),
        (student.ChecksumThatTrustsZeros, CHECKSUM, "detects misdirected_read", "never written"),
        (student.ChecksumWithoutFormat, {}, "reads zeros where nothing was written", "format"),
        (student.ChecksumWithoutTrailer, {}, "reads back what was written", "`trailer`"),
        (student.SkipsZeros, {}, "reads back what was written", "one of zeros too"),
        (student.SwallowsFlushErrors, {}, "passes flushes down", "let the error through"),
        (student.SwallowsForceErrors, {}, "passes flushes down", "force=True"),
        (student.RetriesFlushes, {"detects": "flush_failure"}, "detects flush_failure", "wrong"),
        (student.Retry, {"masks": "flush_failure"}, "masks flush_failure", "raised DiskError"),
        (student.ForgetsItsChecksums, {"detects": "decay"}, "detects decay", "restart()"),
        (student.MirrorThatWritesOneCopy, ARRAY, "masks disk_failure", "wrong bytes"),
        (student.MirrorThatNeverFlushes, {}, "passes flushes down", "wrong bytes"),
        (student.MirrorThatFlushesOneCopy, {}, "passes flushes down", "Disk 1 still had writes"),
        (student.Mirror, ARRAY | {"masks": "offline"}, "masks offline", "missed the writes"),
        ({student.Raid4: THREE}, ARRAY | {"at_once": 2}, "masks disk_failure", "DiskError"),
        ({student.Raid4ThatKeepsOldDataInItsParity: THREE}, ARRAY, "masks decay", "wrong bytes"),
        ({student.Raid4ThatGuesses: THREE}, ARRAY, "detects disk_failure", "never guess"),
        ({student.Raid4ThatCountsItsParityDisk: THREE}, {}, "reads back what was written", "maps"),
        ("end_to_end", {"detects": "lost_write"}, "detects lost_write", "wrong bytes"),
        ("fail_fast", {"masks": "power_failure"}, "masks power_failure", "raised DiskError"),
    ],
)
def test_each_mistake_is_caught_and_explained(layer, claims, check, words):
    assert words in " ".join(str(failed(layer, **claims)[check]).split())


def test_a_mistake_fails_only_its_own_check_and_the_story_shows_it():
    report = check_layer(student.ChecksumWithoutAddress, **CHECKSUM)
    [failure] = report.failures
    assert not report
    assert "inject('misdirected_read', disk=0)" in failure.story
    assert str(report).startswith("checksum_without_address: 10 of 11 checks passed\npass  ")


def test_an_exception_in_the_layer_is_reported_with_its_line():
    class Unfinished(Layer):
        def put(self, sector, data):
            raise NotImplementedError("to do")

    line = Unfinished.put.__code__.co_firstlineno + 1
    problem = failed(Unfinished)["reads back what was written"].problem
    assert problem == f"NotImplementedError at test_conformance.py, line {line}: to do"


def test_a_layer_that_cannot_be_built_passes_nothing():
    class Orphan(Layer):
        def __init__(self, below):
            self.below = below

    report = check_layer(Orphan, masks=["decay"])
    assert report.failures == report.checks
    assert "super().__init__()" in report.checks[0].problem


def test_a_claim_that_no_story_reaches_does_not_pass():
    assert "never took effect" in failed(student.Retry, masks="slow")["masks slow"].problem


@pytest.mark.parametrize(
    ("layer", "claims", "words"),
    [
        (student.Retry, {"masks": ["decoy"]}, "decay"),
        (student.Retry, {"masks": [{"kind": "decay", "rate": "1/y"}]}, "Remove 'rate'"),
        (student.Retry, {"at_once": 0}, "at least 1"),
        (student.Retry, {"below": ["fail_fast"]}, "begins with 'raw'"),
        (dict, {}, "not a layer"),
    ],
)
def test_bad_arguments_are_refused(layer, claims, words):
    with pytest.raises(InputError, match=words):
        check_layer(layer, **claims)


def test_it_works_without_pytest_and_hypothesis_and_the_rest_says_what_to_install():
    program = """
import sys

class Missing:
    def find_spec(self, name, path, target=None):
        if name in ("pytest", "hypothesis"):
            raise ModuleNotFoundError(name, name=name)

sys.meta_path.insert(0, Missing())
from storage_sim.testing import check_layer, error_sweep
print(check_layer("fail_fast", detects=["decay"]).passed)
from storage_sim.testing import stacks
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "True\n"
    assert "needs hypothesis" in done.stderr
    assert "pip install '.[testing]'" in done.stderr
