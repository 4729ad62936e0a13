"""Layers as a student might write them: some right ones, and the usual mistakes."""

import zlib
from contextlib import suppress
from functools import reduce

from storage_sim.layers import Device, DiskError, Layer


class Retry(Layer):
    def __init__(self, below, tries=3):
        super().__init__(below)
        self.tries = tries

    def attempt(self, action, *arguments):
        for _ in range(self.tries - 1):
            with suppress(DiskError):
                return action(*arguments)
        return action(*arguments)

    def get(self, sector):
        return self.attempt(self.below.get, sector)

    def put(self, sector, data):
        self.attempt(self.below.put, sector, data)


class RetriesOnlyReads(Retry):
    def put(self, sector, data):
        self.below.put(sector, data)


class RetriesForEver(Retry):
    def attempt(self, action, *arguments):
        while True:
            with suppress(DiskError):
                return action(*arguments)


class RetriesAnything(Retry):
    def attempt(self, action, *arguments):
        for _ in range(self.tries):
            with suppress(Exception):
                return action(*arguments)
        raise DiskError


class ForgetsToRaise(Retry):
    def attempt(self, action, *arguments):
        for _ in range(self.tries):
            with suppress(DiskError):
                return action(*arguments)


class Checksum(Layer):
    trailer = 4

    def sum(self, sector, data):
        return zlib.crc32(data, sector).to_bytes(4)

    def __init__(self, below):
        super().__init__(below)
        zeros = bytes(self.sector_size)
        below.format(lambda sector: zeros + self.sum(sector, zeros))

    def get(self, sector):
        stored = self.below.get(sector)
        if stored[-4:] != self.sum(sector, stored[:-4]):
            raise DiskError("bad checksum")
        return stored[:-4]

    def put(self, sector, data):
        self.below.put(sector, data + self.sum(sector, data))


class ChecksumWithoutAddress(Checksum):
    def sum(self, sector, data):
        return super().sum(0, data)


class ChecksumWithoutFormat(Checksum):
    def __init__(self, below):
        Layer.__init__(self, below)


class ChecksumThatTrustsZeros(ChecksumWithoutFormat):
    def get(self, sector):
        stored = self.below.get(sector)
        if any(stored) and stored[-4:] != self.sum(sector, stored[:-4]):
            raise DiskError("bad checksum")
        return stored[:-4]


class ChecksumWithoutTrailer(ChecksumWithoutFormat):
    trailer = 0


class Mirror(Device):
    def get(self, sector):
        for part in self.parts:
            with suppress(DiskError):
                return part.get(sector)
        raise DiskError("no copy is left")

    def put(self, sector, data):
        copies = 0
        for part in self.parts:
            with suppress(DiskError):
                part.put(sector, data)
                copies += 1
        if not copies:
            raise DiskError("no disk took the write")


class MirrorThatWritesOneCopy(Mirror):
    def put(self, sector, data):
        for part in self.parts:
            with suppress(DiskError):
                return part.put(sector, data)
        raise DiskError("no disk took the write")


class MirrorThatFlushesOneCopy(Mirror):
    def flush(self):
        self.parts[0].flush()


class WriteBack(Layer):
    def __init__(self, below):
        super().__init__(below)
        self.held = {}

    def get(self, sector):
        return self.held.get(sector) or self.below.get(sector)

    def put(self, sector, data):
        self.held[sector] = data

    def flush(self):
        while self.held:
            self.below.put(*self.held.popitem())
        self.below.flush()

    def restart(self):
        super().restart()
        self.held.clear()


class MirrorThatNeverFlushes(Mirror):
    def flush(self):
        pass


def xor(blocks):
    return reduce(lambda a, b: bytes(x ^ y for x, y in zip(a, b, strict=True)), blocks)


class Raid4(Device):
    def __init__(self, parts):
        super().__init__(parts)
        self.width = len(parts) - 1
        self.sectors = self.width * parts[0].sectors

    def rebuilt(self, row, disk):
        return xor(part.get(row) for n, part in enumerate(self.parts) if n != disk)

    def get(self, sector):
        row, disk = divmod(sector, self.width)
        try:
            return self.parts[disk].get(row)
        except DiskError:
            return self.rebuilt(row, disk)

    def parity(self, row, disk, data):
        others = [self.get(row * self.width + n) for n in range(self.width) if n != disk]
        return xor([data, *others])

    def put(self, sector, data):
        row, disk = divmod(sector, self.width)
        written = 0
        for part, block in [(disk, data), (-1, self.parity(row, disk, data))]:
            with suppress(DiskError):
                self.parts[part].put(row, block)
                written += 1
        if not written:
            raise DiskError("neither data nor parity was written")


class Raid4ThatKeepsOldDataInItsParity(Raid4):
    def parity(self, row, disk, data):
        try:
            return xor([data, self.parts[-1].get(row)])
        except DiskError:
            return super().parity(row, disk, data)


class Raid4ThatGuesses(Raid4):
    def rebuilt(self, row, disk):
        blocks = []
        for part in self.parts:
            with suppress(DiskError):
                blocks.append(part.get(row))
        if not blocks:
            raise DiskError("no disk is left")
        return xor(blocks)


class Raid4ThatCountsItsParityDisk(Raid4):
    def __init__(self, parts):
        super().__init__(parts)
        self.sectors = len(parts) * parts[0].sectors


class SkipsZeros(Layer):
    def put(self, sector, data):
        if any(data):
            self.below.put(sector, data)


class SwallowsFlushErrors(Layer):
    def flush(self):
        with suppress(DiskError):
            self.below.flush()


class SwallowsForceErrors(Layer):
    def force(self, sector):
        with suppress(DiskError):
            self.below.force(sector)


class RetriesFlushes(Retry):
    def flush(self):
        self.attempt(self.below.flush)


class WritesAgainAfterAFailedFlush(WriteBack):
    def flush(self):
        for _ in range(3):
            for sector, data in self.held.items():
                self.below.put(sector, data)
            with suppress(DiskError):
                self.below.flush()
                return self.held.clear()
        raise DiskError("cannot flush")


class ForgetsItsChecksums(Layer):
    def __init__(self, below):
        super().__init__(below)
        self.sums = {}

    def get(self, sector):
        data = self.below.get(sector)
        if self.sums.setdefault(sector, zlib.crc32(data)) != zlib.crc32(data):
            raise DiskError("bad checksum")
        return data

    def put(self, sector, data):
        self.below.put(sector, data)
        self.sums[sector] = zlib.crc32(data)

    def restart(self):
        super().restart()
        self.sums.clear()
