"""One story on a new disk, with the layer under test on top."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from random import Random
from typing import Any, NoReturn

from storage_sim.campaign.layer_settings import OwnLayer
from storage_sim.campaign.load import load_single
from storage_sim.campaign.settings import Settings
from storage_sim.emulator.machine import Machine
from storage_sim.faulty_disk import Emulator
from storage_sim.layers.cache import Cache
from storage_sim.layers.device import Device, Layer
from storage_sim.layers.errors import DiskError, PowerFailure
from storage_sim.testing.contents import Contents

SECTORS = 8
SECTOR_SIZE = 64
_MOST_CALLS = 300  # on one device for one operation


class Failure(BaseException):
    """A check has failed. Not an `Exception`, which the layer under test might swallow."""

    def __init__(self, problem: str, hint: str | None = None) -> None:
        self.problem, self.hint = problem, hint


class Guard(Layer):
    """Stands under a user's layer, and stops it if it breaks the protocol or never gives up."""

    calls = 0
    flushes_to_fail = 0

    def get(self, sector: int) -> bytes:
        self._called(sector)
        return self.below.get(sector)

    def put(self, sector: int, data: bytes) -> None:
        self._called(sector)
        if not isinstance(data, bytes) or len(data) != self.sector_size:
            raise Failure(
                f"The layer put {described(data)} in a sector of {self.sector_size} bytes.",
                "Pass whole sectors down, as bytes. If the layer adds to each sector, set its "
                "class attribute `trailer` to the number of bytes added.",
            )
        self.below.put(sector, data)

    def flush(self) -> None:
        self._fail_if_due()
        self.below.flush()

    def force(self, sector: int) -> None:
        self._fail_if_due()
        self.below.force(sector)

    def revector(self, sector: int, data: bytes) -> None:
        self.below.revector(sector, data)

    def _fail_if_due(self) -> None:
        """The fault `flush_failure` strikes above the stack, where no layer would see it."""
        if self.flushes_to_fail:
            self._count_call()
            self.flushes_to_fail -= 1
            assert isinstance(self.below, Cache)
            self.below.drop_failed_flush()
            raise DiskError("the flush failed")

    def _count_call(self) -> None:
        self.calls += 1
        if self.calls > _MOST_CALLS:
            problem = f"The layer was still trying after {_MOST_CALLS:,} attempts."
            raise Failure(problem, "Some errors never pass. Count the attempts, and give up.")

    def _called(self, sector: int) -> None:
        self._count_call()
        if not 0 <= sector < self.sectors:
            raise Failure(
                f"The layer asked for sector {sector} of a device with {self.sectors} sectors.",
                "Check how it maps its sectors to those below, and that `self.sectors` is right.",
            )


def described(data: object) -> str:
    return f"{len(data)} bytes" if isinstance(data, bytes) else f"a {type(data).__name__}"


@dataclass(frozen=True)
class Subject:
    """The layer under test, as an entry of a stack, and what it stands on."""

    layer: object
    below: Sequence[object]
    seed: int

    def _load(self, *between: object) -> Settings:
        disk = {"sectors": SECTORS, "sector_size": SECTOR_SIZE, "spare_sectors": 2 * SECTORS}
        stack = [*self.below, *between, self.layer]
        return load_single({"seed": self.seed, "disk": disk, "stack": stack})

    @cached_property
    def _guards(self) -> list[object]:
        return [Guard] if isinstance(self._load().stack[-1], OwnLayer) else []

    @cached_property
    def settings(self) -> Settings:
        return self._load(*self._guards)

    @cached_property
    def over_a_cache(self) -> Settings:
        return self._load("cache", *self._guards)


class Bench:
    """Its reads and writes raise `Failure` on wrong bytes, and unless `may_fail`, on an error."""

    def __init__(self, subject: Subject) -> None:
        self.subject = subject
        self.story: list[str] = []
        self.may_fail = False
        self.met_a_fault = False
        self._rng = Random(subject.seed)

    def begin(self, *, cached: bool = False) -> None:
        """Take a new disk. With `cached`, there is a cache just under the layer."""
        self.story = ["(with a cache under the layer)"] if cached else []
        self.may_fail = False
        self._machine = Machine(self.subject.over_a_cache if cached else self.subject.settings)
        self._disk = Emulator(self._machine)
        self._contents = Contents(SECTOR_SIZE)
        devices = (device for level in self._machine.stack.devices for device in level.values())
        self.guards = [device for device in devices if isinstance(device, Guard)]
        self.top: Device = self._machine.stack.top
        self.sectors = range(self._disk.sectors)
        self.disks = range(self._machine.settings.disk_count)

    def _do(self, step: str, action: Callable[[], Any]) -> Any:
        """The action's result, or the `DiskError` if one is allowed."""
        self.story.append(step)
        for guard in self.guards:
            guard.calls = 0
        try:
            return action()
        except DiskError as error:
            if self.may_fail:
                return error
            raise Failure(f"{step} raised DiskError: {error.strerror}.") from None
        finally:
            # The power failure before a restart is not the fault that is being tried.
            hits = [h for h in self._machine.ledger.injections if h.fault.kind != "power_failure"]
            self.met_a_fault |= any(hit.first_effect_at is not None for hit in hits)

    def put(
        self, sector: int, count: int = 1, *, force: bool = False, byte: int | None = None
    ) -> bool:
        """Whether it was acknowledged. The data is random, unless it is to repeat one `byte`."""
        size = count * SECTOR_SIZE
        if byte is None:
            data, what = self._rng.randbytes(size), "data" if count == 1 else f"{count} * data"
        else:
            data, what = bytes([byte]) * size, f"bytes([{byte}]) * {size}"
        step = f"put({sector}, {what}{', force=True' * force})"
        done = False
        try:
            done = self._do(step, lambda: self._disk.put(sector, data, force=force)) is None
        finally:
            cached = self._machine.settings.has_cache and not (force and done)
            self._contents.put(sector, data, acknowledged=done, cached=cached)
        return done

    def get(self, sector: int) -> bool:
        """Whether it could be read."""
        data = self._do(f"get({sector})", lambda: self._disk.get(sector))
        if isinstance(data, DiskError):
            return False
        if not isinstance(data, bytes) or len(data) != SECTOR_SIZE:
            raise Failure(
                f"get({sector}) gave {described(data)}, not {SECTOR_SIZE} bytes.",
                "Return the sector as bytes, without any trailer. Raise DiskError if you cannot.",
            )
        if self._contents.wrong_in(sector, data):
            raise Failure(f"get({sector}) gave wrong bytes, and no error.")
        return True

    def flush(self) -> bool:
        """Whether it was acknowledged."""
        done = self._do("flush()", self._disk.flush) is None
        self._contents.flush(acknowledged=done)
        return done

    def fail_flushes(self, guard: Guard, count: int) -> None:
        times = "flush or force fails" if count == 1 else f"{count} flushes or forces fail"
        self.story.append(f"(on disk {guard.disks.start} the next {times}, and empties the cache)")
        guard.flushes_to_fail = count

    def fill(self) -> None:
        with_fill = [*self.story, f"put(n, data) for each n below {len(self.sectors)}; flush()"]
        for sector in self.sectors:
            self.put(sector)
        self.flush()
        self.story = with_fill

    def read_all(self) -> None:
        """Twice, so that mirrors which take turns, and repairs that go wrong, will show."""
        before = self.story
        for sector in [*self.sectors, *self.sectors]:
            self.story = [*before, "get(n) for each n, twice, until:"]
            self.get(sector)
        self.story = [*before, "get(n) for each n, twice"]

    def disks_with_cached_writes(self) -> list[int]:
        return [cache.disks.start for cache in self._machine.stack.caches() if cache.dirty]

    def inject(self, fault: Mapping[str, Any], **more: object) -> None:
        settings = {**fault, **more}
        kind = settings.pop("kind")
        words = [repr(kind), *(f"{key}={value!r}" for key, value in settings.items())]
        self._do(f"inject({', '.join(words)})", lambda: self._disk.inject(kind, **settings))

    def wait(self, time: str) -> None:
        self._do(f"wait({time!r})", lambda: self._disk.wait(time))

    def put_until_power_fails(self, sector: int) -> bool:
        """Whether it did."""
        try:
            self.put(sector)
            self.flush()
        except PowerFailure:
            return True
        return False

    def restart(self) -> None:
        self._do("restart()", self._disk.restart)
        self._contents.crash()

    def cut_power_and_restart(self) -> None:
        self.inject({"kind": "power_failure", "idle": True, "survival": 0})
        self.restart()

    def fail(self, problem: str) -> NoReturn:
        raise Failure(problem)
