import pytest

from tests.runs.running import command
from tests.testing.file_crash.programs import contents

CHECK = 'grep -qx green settings || { grep -qx red settings && [ -z "$STORAGE_SIM_MARKS" ]; }'
CAREFUL = "echo green > new; sync new; mv new settings; sync .; echo saved"


def crash(folder, script, *options, check=CHECK):
    return command("crash", folder, "--check", check, *options, "--", "sh", "-c", script)


def test_a_careful_script_passes(folder):
    status, out, _ = crash(folder, CAREFUL, "--model", "posix")
    assert status == 0
    assert "exhaustive" in out


def test_a_failure_is_explained_and_can_be_kept(folder):
    script = CAREFUL.replace("sync .;", "")
    status, out, _ = crash(folder, script, "--keep", folder.parent / "kept")
    assert status == 1
    assert "an fsync of the folder" in out
    assert contents(folder.parent / "kept") == {"settings": b"red", "new": b"green\n"}
    assert crash(folder, script, "--model", "kill")[0] == 0


def test_a_check_that_names_the_original_folder_looks_at_the_state(folder):
    assert crash(folder, "echo green > settings", check=f"test -s {folder}/settings")[0] == 1


@pytest.mark.parametrize(
    ("script", "status", "words"), [("exit 1", 2, "status 1"), (":", 0, "nothing")]
)
def test_a_workload_that_fails_or_does_nothing_is_reported(folder, script, status, words):
    found, _, err = crash(folder, script)
    assert found == status
    assert words in err


def test_a_mistyped_check_is_not_blamed_on_a_crash(folder):
    status, _, err = crash(folder, CAREFUL, check="gerp red settings")
    assert (status, "not found" in err) == (2, True)
    status, out, _ = crash(folder, CAREFUL, check="grep rde settings")
    assert (status, "just as it was given" in out) == (1, True)
