"""What `storage-sim status` tells of a running machine."""

from typing import Any

from storage_sim.emulator.bay import Bay
from storage_sim.layers.device import Health
from storage_sim.layers.durable.member import Member
from storage_sim.nbd.live import LiveMachine
from storage_sim.results.summary import summarise_by_hand

FORMAT = 1

_RECENT_EVENTS = 10


def status_of(live: LiveMachine, *, name: str, clients: int) -> dict[str, Any]:
    with live.held() as machine:
        members = machine.monitor.members()
        return {
            "format": FORMAT,
            "name": name,
            "size": machine.sectors * machine.sector_size,
            "time": machine.clock.now,
            "speed": live.speed,
            "lag": live.lag,
            "power": "on" if machine.power.on else "off",
            "clients": clients,
            "failures_tolerated": machine.margins.tolerated,
            "disks": [_disk(bay, members) for bay in machine.bays],
            "events": [str(event) for event in machine.ledger.timeline.events[-_RECENT_EVENTS:]],
            "summary": summarise_by_hand(machine.settings, machine.total()),
        }


def _disk(bay: Bay, members: list[Member]) -> dict[str, Any]:
    """In an array of arrays, a sound disk shares the state of the member that it is part of."""
    disk, state, rebuilt = bay.disk, "ok", None
    member = next((m for m in members if disk in m.device.disks and not m.whole), None)
    if (health := bay.raw.state) is not Health.OK:
        state = "failed" if health is Health.DEAD else "offline"
    elif member and member.up:
        state, rebuilt = "rebuilding", member.mark / member.rows
    elif member:
        state = "removed"
    return {"disk": disk, "state": state, "rebuilt": rebuilt}
