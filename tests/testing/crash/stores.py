"""Small stores, each with classic bugs that `bug` switches on."""

import struct
import zlib
from contextlib import suppress

from storage_sim import DiskError


def padded(disk, data):
    return data.ljust(disk.sector_size, b"\0")


class Log:
    """One record in each sector, behind its length and checksum."""

    def __init__(self, disk, bug=None):
        self.disk, self.bug = disk, bug
        self.records = []
        while record := self._read(len(self.records)):
            self.records.append(record)

    def _read(self, sector):
        data = self.disk.get(sector)
        length, crc = struct.unpack_from(">HI", data)
        record = data[6 : 6 + length]
        return record if self.bug == "no checksum" or zlib.crc32(record) == crc else None

    def append(self, record):
        data = padded(self.disk, struct.pack(">HI", len(record), zlib.crc32(record)) + record)
        self.disk.put(len(self.records), data)
        if self.bug == "ignored error":
            with suppress(DiskError):
                self.disk.flush()
        elif self.bug != "missing flush":
            self._flush(data)
        self.records.append(record)

    def _flush(self, data):
        try:
            self.disk.flush()
        except DiskError:
            if self.bug != "retried flush":  # The cache has dropped it, and calls itself clean.
                self.disk.put(len(self.records), data)
            self.disk.flush()


class Snapshots:
    """Writes each value to a fresh sector, and then a commit record that points to it."""

    def __init__(self, disk, bug=None):
        self.disk, self.bug = disk, bug

    def load(self):
        place = self.disk.get(0)[0]
        return self.disk.get(place).rstrip(b"\0") if place else None

    def save(self, value):
        old = self.disk.get(0)[0]
        place = 1 + old % 2
        self.disk.put(place, padded(self.disk, value))
        if self.bug != "commit before data":
            self.disk.flush()
        self.disk.put(0, padded(self.disk, bytes([place])))
        if self.bug == "freed too soon" and old:
            self.disk.put(old, padded(self.disk, b""))
        self.disk.flush()


class Bank:
    """Two balances, in sectors 1 and 2, changed together through an intent in sector 0."""

    def __init__(self, disk, bug=None):
        self.disk, self.bug = disk, bug

    def balances(self):
        return self.disk.get(1)[0], self.disk.get(2)[0]

    def set_balances(self, first, second):
        self.disk.put(1, padded(self.disk, bytes([first])) + padded(self.disk, bytes([second])))
        self.disk.flush()

    def transfer(self, amount):
        self.disk.put(0, padded(self.disk, bytes([amount, *self.balances()])), force=True)
        self._finish()

    def recover(self):
        amount, first, second = self.disk.get(0)[:3]
        if amount and self.bug == "unrepeatable recovery":
            # Takes the intent off the disk before acting on it, so a second recovery finds none.
            self.disk.put(0, padded(self.disk, b""), force=True)
            self.set_balances(first - amount, second + amount)
        elif amount:
            self._finish()

    def _finish(self):
        amount, first, second = self.disk.get(0)[:3]
        self.set_balances(first - amount, second + amount)
        self.disk.put(0, padded(self.disk, b""), force=True)
