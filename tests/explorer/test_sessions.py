"""The explorer's actions, without a server."""

import re
from functools import reduce
from html import unescape
from operator import xor

import pytest

from storage_sim.emulator.engine import run_trial
from storage_sim.errors import InputError
from storage_sim.explorer import actions, opening, page
from storage_sim.explorer.actions import Explorer
from storage_sim.explorer.workings import workings
from storage_sim.inputs.document import parse_document
from storage_sim.picture.calls import traced
from storage_sim.runs.loading import read_campaign


def do(explorer, action, **fields):
    explorer.act({"do": action, **{name: str(value) for name, value in fields.items()}})
    assert explorer.problem == ""


def end_of(machine):
    media = [(bay.raw.state, dict(bay.raw.medium)) for bay in machine.bays]
    counts = [{k: n for k, n in log.counts.items() if n} for log in machine.stack.logs]
    host = machine.host
    return media, counts, machine.clock.now, machine.power.on, host.silent, host.failed


def end_of_a_run(document):
    return end_of(run_trial(read_campaign(document).points[0].settings, 0))


def assert_saves_truly(explorer):
    saved = parse_document(explorer.session.as_campaign())
    assert end_of_a_run(saved) == end_of(explorer.played.machine)


def last_read(explorer):
    played = explorer.played
    return workings(played.machine, "get", played.calls, played.outcomes[max(played.outcomes)])


@pytest.mark.parametrize("name", sorted({choice.name for choice in opening.scenarios()}))
def test_every_point_of_a_scenario_plays_as_its_run_does(name):
    explorer = Explorer()
    for number, choice in enumerate(explorer.choices):
        if choice.name == name:
            do(explorer, "open", scenario=number)
            do(explorer, "go end")
            assert choice.label in unescape(page.render(explorer, {}))
            if choice.document.get("workload", "script"):
                assert end_of(explorer.played.machine) == end_of_a_run(choice.document)
            else:
                assert_saves_truly(explorer)


def test_a_scenario_without_a_script_shows_a_loss_and_says_that_it_was_picked():
    explorer = Explorer("one-batch")
    do(explorer, "go end")
    assert explorer.played.machine.losses.first
    assert "was picked" in page.render(explorer, {})


@pytest.mark.parametrize("text", ["", "null", "a: [b, #", " 1,000 ", 'é\xa0\n"', "“q”"])
def test_what_is_saved_runs_to_the_same_end(text):
    explorer = Explorer()
    assert_saves_truly(explorer)
    do(explorer, "write", sector=7, text=text)
    do(explorer, "spoil", disk=0, row=0, damage="bit rot (decay)")
    do(explorer, "scrub")
    do(explorer, "cut", sector=0, text=text, writes=1)
    do(explorer, "wait", time="1h")
    assert not explorer.played.machine.power.on
    assert_saves_truly(explorer)
    do(explorer, "restart")
    do(explorer, "replace", disk=2)
    do(explorer, "wait", time="1h")
    assert_saves_truly(explorer)


def test_a_step_back_gives_the_earlier_state_and_a_new_step_goes_in_there():
    explorer = Explorer()
    before = end_of(explorer.played.machine)
    do(explorer, "kill", disk=1)
    do(explorer, "go back")
    assert end_of(explorer.played.machine) == before
    do(explorer, "flush")
    assert [step.action for step in explorer.session.steps] == ["put", "flush", "inject"]
    do(explorer, "undo")
    assert [step.action for step in explorer.session.steps] == ["put", "inject"]


def test_steps_that_do_not_fit_another_stack_are_named_and_kept():
    explorer = Explorer()
    do(explorer, "kill", disk=3)
    do(explorer, "preset", preset="A mirror (RAID 1)")
    assert "Skipped on this stack. There is no disk 3." in page.render(explorer, {})
    assert_saves_truly(explorer)
    for name in opening.STACKS:
        do(explorer, "preset", preset=name)
    do(explorer, "preset", preset="RAID 6")
    assert explorer.played.machine.bays[3].died_at == 0


def times(a, b):
    """In GF(256) with the polynomial of Linux's RAID 6."""
    product = 0
    for bit in range(8):
        product ^= a * (b >> bit & 1)
        a = a << 1 ^ 0x11D * (a >> 7)
    return product


@pytest.mark.parametrize(
    ("stack", "dead", "sources"),
    [("RAID 5", [1], 3), ("RAID 6", [1, 2], 4), ("A local", [1], 3), ("A local", [0, 1], 6)],
)
def test_the_sum_that_is_shown_gives_the_sector(stack, dead, sources):
    explorer = Explorer()
    do(explorer, "preset", preset=next(name for name in opening.STACKS if name.startswith(stack)))
    for disk in dead:
        do(explorer, "kill", disk=disk)
    do(explorer, "read", sector=1)
    ((*terms, result),) = last_read(explorer).sums
    products = []
    for name, shown in terms:
        factor = re.search(r"(\w\w) \N{MULTIPLICATION SIGN}", name)
        data = bytes.fromhex(shown.split("  ")[0])
        products.append([times(byte, int(factor[1], 16) if factor else 1) for byte in data])
    assert len(terms) == sources
    assert (
        bytes(reduce(xor, column) for column in zip(*products, strict=True)) == b"bread and butter"
    )
    assert result[1].endswith("bread and butter")


@pytest.mark.parametrize(
    ("byte", "bits", "words"),
    [
        (0, 1, "position 3, so flip bit 0 of byte 0"),  # Positions 1 and 2 are check bits.
        (7, 128, "position 71, so flip bit 7 of byte 7"),
        (0, 3, "too many bits are wrong"),
        (-1, 1, "a check bit was flipped"),
    ],
)
def test_a_syndrome_is_explained(byte, bits, words):
    explorer = Explorer()
    machine = explorer.played.machine
    stored = bytearray(machine.bays[0].raw.medium[0])
    stored[byte] ^= bits
    machine.bays[0].raw.medium[0] = bytes(stored)
    with traced(machine.stack) as calls:
        machine.stack.top.get(0)
    lines = workings(machine, "get", calls, explorer.played.outcomes[0]).lines
    assert any(words in line.text for line in lines)


def test_faults_that_do_not_fit_another_stack_are_left_out_and_that_is_said(tmp_path):
    file = tmp_path / "wide.yaml"
    file.write_text(
        "disk: {sectors: 8}\nstack: [raw, durable: {raid: 5, disks: 9}]\n"
        "faults: [{kind: disk_failure, disk: 5, at: 1h}]\nworkload: {script: [wait: 2h]}"
    )
    explorer = Explorer(str(file))
    do(explorer, "preset", preset="RAID 6")
    assert explorer.session.settings.faults
    do(explorer, "preset", preset="RAID 5")
    assert not explorer.session.settings.faults
    assert "they are left out" in page.render(explorer, {})


def test_the_counts_say_why_a_read_added_no_error_and_a_wrong_one_no_loss():
    explorer = Explorer()
    do(explorer, "spoil", disk=0, row=0, damage="rot that fools the checksum")
    do(explorer, "read", sector=0)
    assert "A wrong read is not a loss" in page.render(explorer, {})
    do(explorer, "kill", disk=0)
    do(explorer, "read", sector=0)
    assert "A dead disk counts as one error" in page.render(explorer, {})


def test_a_read_shows_the_syndrome_of_a_flipped_bit_and_a_checksum_that_fails():
    explorer = Explorer()
    do(explorer, "spoil", disk=0, row=0, damage="one flipped bit")
    stored = explorer.played.machine.bays[0].raw.medium[0]
    flip = int.from_bytes(stored[:16], "little") ^ int.from_bytes(b"apples and pears", "little")
    byte, bit = divmod(flip.bit_length() - 1, 8)
    do(explorer, "read", sector=0)
    assert any(f"flip bit {bit} of byte {byte}," in line.text for line in last_read(explorer).lines)
    do(explorer, "spoil", disk=0, row=0, damage="bit rot (decay)")
    do(explorer, "read", sector=0)
    assert sum("they DIFFER" in line.text for line in last_read(explorer).lines) == 3  # tries


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ({"do": "read", "sector": "24"}, "sectors 0 to 23"),
        ({"do": "read", "sector": "-1"}, "sector: "),
        ({"do": "write", "sector": "<i>"}, "sector: "),
        ({"do": "kill", "disk": "4"}, "no disk 4"),
        ({"do": "spoil", "disk": "0", "row": "8"}, "no stripe 8"),
        ({"do": "wait", "time": "soon"}, "Expected a time"),
        ({"do": "wait", "time": "1e99y"}, "million years"),
        ({"do": "open", "scenario": "../write-hole"}, "from the list"),
        ({"do": "stack", "hardware": "stack: [</textarea><i>"}, "The stack, line"),
        ({"do": "stack", "hardware": "workload: {trace: a.csv}"}, "Only 'disk'"),
        ({"do": "stack", "hardware": "disk: {sectors: 8}\nstack: [careful]"}, "begins with 'raw'"),
        ({"do": "undo"}, "nothing to undo"),
        ({}, "no action"),
    ],
)
def test_bad_input_is_explained_and_loses_nothing(form, message):
    explorer = Explorer()
    session = explorer.session
    explorer.act(form)
    shown = page.render(explorer, {"disk": "<i>", "row": "9" * 5000})
    assert message in unescape(shown)
    assert "<i>" not in shown.partition("<pre")[0] + shown.partition('class="controls"')[2]
    assert explorer.session is session
    assert explorer.typed.get("hardware") == form.get("hardware")


def test_endless_work_is_refused(monkeypatch):
    explorer = Explorer()
    array = "durable: {raid: 1, replace_at_age: 1h, rebuild_time: 1s}"
    do(explorer, "stack", hardware=f"disk: {{sectors: 8}}\nstack: [raw, {array}]")
    monkeypatch.setattr(actions, "SECONDS", 0.1)
    explorer.act({"do": "wait", "time": "100000y"})
    assert "seconds of work" in explorer.problem
    assert explorer.played.machine.clock.now == 0


def test_a_lifetime_campaign_is_given_real_bytes_with_a_note(tmp_path):
    array = "durable: {disks: 6, width: 3, parity: 1, rebuild_onto: survivors}"
    (tmp_path / "pool.yaml").write_text(
        f"engine: lifetime\ndisk: {{size: 8TB}}\nstack: [raw, {array}]\n"
        "faults: [{kind: disk_failure, afr: 50%}]"
    )
    explorer = Explorer(str(tmp_path / "pool.yaml"))
    assert "lifetime engine" in explorer.session.notes[0]
    assert "rebuild_onto = replacement" in explorer.session.notes[1]
    do(explorer, "go 2")
    assert_saves_truly(explorer)
    with pytest.raises(InputError, match="model file"):
        Explorer("tmr-chain")
