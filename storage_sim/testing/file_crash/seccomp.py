"""Holding a process's system calls until its parent lets them go on or fails them.

See seccomp_unotify(2). The filter is inherited by threads and children, and needs no root.

The same filter fails calls for the error sweep, which strace's own injection cannot confine to one
folder, and keeps the workload out of the original.
"""

import ctypes
import errno
import fcntl
import struct
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

_ALLOW, _NOTIFY, _ERRNO = 0x7FFF0000, 0x7FC00000, 0x00050000
_MASKED_EQUAL = 7
_RECEIVE, _SEND = 0xC0502100, 0xC0182101
_NOTIFICATION = struct.Struct("QIIiIQ6q")
_RESPONSE = struct.Struct("QqiI")
_CONTINUE = 1


class Rule(NamedTuple):
    name: str
    error: int = 0  # Without one, the call is held.
    when: tuple[tuple[int, int, int], ...] = ()  # each is an argument's index, a mask and a value


class Held(NamedTuple):
    id: int
    pid: int
    name: str
    args: tuple[int, ...]


@cache
def libseccomp() -> ctypes.CDLL:
    loaded = ctypes.CDLL("libseccomp.so.2")
    loaded.seccomp_init.restype = ctypes.c_void_p
    loaded.seccomp_syscall_resolve_num_arch.restype = ctypes.c_char_p
    return loaded


def install(rules: Iterable[Rule]) -> int:
    """Filter this process, and give the descriptor on which its held calls arrive."""
    seccomp = libseccomp()
    context = ctypes.c_void_p(seccomp.seccomp_init(_ALLOW))
    for name, error, when in rules:
        number = seccomp.seccomp_syscall_resolve_name(name.encode())
        if number >= 0:  # Not every processor has every call.
            tests = b"".join(struct.pack("IIQQ", at, _MASKED_EQUAL, *test) for at, *test in when)
            action = _ERRNO | error if error else _NOTIFY
            _checked(seccomp.seccomp_rule_add_array(context, action, number, len(when), tests))
    _checked(seccomp.seccomp_load(context))
    return _checked(seccomp.seccomp_notify_fd(context))


def _checked(result: int) -> int:
    if result < 0:
        raise OSError(-result, "the kernel refused a seccomp filter")
    return result


@cache
def _name(number: int) -> str:
    return str(libseccomp().seccomp_syscall_resolve_num_arch(0, number).decode())


def receive(listener: int) -> Held | None:
    """None if a signal has taken the call away."""
    buffer = bytearray(_NOTIFICATION.size)
    try:
        fcntl.ioctl(listener, _RECEIVE, buffer)
    except (FileNotFoundError, InterruptedError):
        return None
    identity, pid, _, number, _, _, *args = _NOTIFICATION.unpack(buffer)
    return Held(identity, pid, _name(number), tuple(args))


def answer(listener: int, held: Held, error: int) -> bool:
    """Fail the call, or with 0 let it go on. False if it was no longer waiting."""
    try:
        fcntl.ioctl(listener, _SEND, _RESPONSE.pack(held.id, 0, -error, 0 if error else _CONTINUE))
    except OSError as failure:
        if failure.errno != errno.ENOENT:
            raise
        return False
    return True
