"""The commands and the code of docs/nbd.md, with a real file system."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from storage_sim.testing import crash_states
from tests.nbd import client as nbd
from tests.nbd.serving import program, run

GUIDE = (Path(__file__).parents[2] / "docs" / "nbd.md").read_text(encoding="utf-8")
UNDO = """
mountpoint -q mnt && umount mnt
[ -n "$loop" ] && losetup --associated fuse/disk | grep -q "^$loop:" && losetup --detach "$loop"
mountpoint -q fuse && fusermount3 -uz fuse
"""


def commands(text):
    return re.findall(r"^\$ (.*)", text, re.MULTILINE)


@pytest.fixture
def guide(folder, monkeypatch):
    """What the guide's Python defines, in a folder where its commands can be found."""
    path = [str(Path(sys.executable).parent), str(Path(program("e2fsck")).parent)]
    monkeypatch.setenv("PATH", os.pathsep.join([*path, os.environ["PATH"]]))
    monkeypatch.chdir(folder)
    names = {}
    exec(re.search(r"```python\n(.*?)```", GUIDE, re.DOTALL)[1], names)
    return names


def type_in(lines):
    script = f"set -e\nundo() {{ status=$?; set +e {UNDO} exit $status; }}\ntrap undo EXIT\n"
    # `set -e` overlooks a failure on the left of &&.
    script += "\n".join(line.replace(" && ", "; ") for line in lines)
    with subprocess.Popen(["bash", "-c", script], stdout=subprocess.PIPE, text=True) as shell:
        with suppress(subprocess.TimeoutExpired):
            shell.wait(120)
        shell.terminate()
        output = shell.stdout.read()
    assert shell.returncode == 0, output
    return output


@pytest.mark.filterwarnings("ignore:.*sample")
def test_ext4_survives_failed_disks_and_its_crash_states_are_sound(guide, serve_command, folder):
    program("nbdfuse"), program("fusermount3"), program("qemu-io")
    if not all(os.access(device, os.W_OK) for device in ("/dev/loop-control", "/dev/fuse")):
        pytest.skip("needs root, loop devices and FUSE")
    serve, *first_steps = commands(GUIDE.partition("\n## ")[0])
    running = serve_command(*serve.split()[2:], "--speed", "100", "--out", "out", listen=[])
    section = GUIDE.partition("## ext4 survives")[2].partition("\n## ")[0]
    assert "Pass 5" in type_in(commands(section))
    assert running.stop(signal.SIGINT)[0] == 0
    (point,) = json.loads((folder / "out" / "summary.json").read_bytes())["points"]
    assert (point["operations"]["failed"], point["operations"]["silent"]) == (0, 0)
    assert point["faults"]["disk_failure"]["masked"] == 2
    assert point["layers"]["durable"]["degraded_reads"] > 20
    assert len(guide["explore"]("session.rec", budget=12)) == 12

    (folder / "session.rec").unlink()
    serve_command(*serve.split()[2:], listen=[])
    assert re.search(r"disk 1 +(failed|rebuilding)", type_in(first_steps))


def test_e2fsck_faults_the_crash_states_of_a_change_without_a_journal(guide, serve_command, folder):
    """debugfs updates ext4 in place, so the states halfway are broken. This needs no root."""
    campaign = {"disk": {"size": "4MiB"}, "stack": ["raw"]}
    (folder / "c.json").write_text(json.dumps(campaign), encoding="utf-8")
    run("mkfs.ext4", "-q", "-b", "4096", "-O", "^has_journal", "old.img", "4M")
    old = (folder / "old.img").read_bytes()
    (folder / "new.img").write_bytes(old)
    run("debugfs", "-w", "-R", "mkdir folder", "new.img")
    new = (folder / "new.img").read_bytes()
    changed = [at for at in range(0, len(old), 4096) if old[at : at + 4096] != new[at : at + 4096]]

    running = serve_command("c.json", "--load", "old.img", "--record", "log")
    client = running.connect()
    for at in changed:
        assert client.write(at, new[at : at + 4096]) == client.command(nbd.FLUSH) == 0
    running.process.kill()  # A recording is whole without a clean exit.

    verdicts = {}
    for state in crash_states(campaign, "log"):
        state.save_image("seen.img")
        image = (folder / "seen.img").read_bytes()
        landed = sum(image[at : at + 4096] == new[at : at + 4096] for at in changed)
        verdicts[landed] = False
        with suppress(AssertionError):
            guide["is_sound"](state)
            verdicts[landed] = True
    assert sorted(verdicts) == list(range(len(changed) + 1))
    assert verdicts[0] and verdicts[len(changed)]
    assert not verdicts[len(changed) - 1]
