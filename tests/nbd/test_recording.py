import resource

from storage_sim.nbd.recording import LiveRecording
from storage_sim.testing.recording import Record, Recording
from tests.nbd import client as nbd
from tests.nbd.serving import SECTOR, plain

DATA = b"d" * SECTOR


def recorded(running, path):
    recording = LiveRecording(path, running.machine.written, running.said.append)
    running.server.disk.recording = recording
    running.cleanup.callback(recording.close)
    return recording


def test_zeros_are_recorded_and_failures_are_not(serve, folder):
    running = serve(plain("fail_fast"))
    recorded(running, folder / "log")
    client = running.connect()
    client.write(SECTOR, DATA)
    client.command(nbd.TRIM, 0, 8 * SECTOR)
    running.inject("disk_failure")
    assert client.write(0, DATA) == client.command(nbd.FLUSH) == nbd.EIO
    assert list(Recording(folder / "log")) == [
        Record("put", 1, DATA),
        Record("put", 1, bytes(SECTOR)),
    ]


def test_a_recording_that_runs_out_of_room_says_so_and_spares_the_client(serve, folder):
    running = serve(plain())
    recording, client = recorded(running, folder / "log"), running.connect()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        errors = [client.write(n * SECTOR, DATA) for n in range(3)]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert errors == [0, 0, 0] and recording.has_failed
    assert running.said == [f"{folder / 'log'}: The recording ends here: File too large."]
    assert list(Recording(folder / "log")) == [Record("put", 0, DATA)]
