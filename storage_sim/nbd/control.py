"""The control socket's protocol: one line of JSON each way, on a connection of its own.

A request is {"format": 1, "command": "status"}, or "inject" with "words": [KIND, "KEY=VALUE"...].
The answer has "result", or else "refusal": a list of messages.
"""

import json
import socket
from collections.abc import Callable
from pathlib import Path
from typing import Any

from storage_sim.errors import InputError, Problem

FORMAT = 1

_LONGEST_REQUEST = 2**16
_GREETS_AS_NBD = b"NBDMAGIC"


def ask(path: Path, command: str, **arguments: object) -> Any:
    """The server's result. Raises `InputError` if it refuses, or is not there."""
    if not hasattr(socket, "AF_UNIX"):
        raise InputError("The control socket needs Linux, macOS or another POSIX system.")
    request = _line({"format": FORMAT, "command": command, **arguments})
    if len(request) > _LONGEST_REQUEST:
        raise InputError(f"A request has at most {_LONGEST_REQUEST:,} bytes. Shorten this one.")
    try:
        answer = json.loads(_exchange(path, request))
        if "refusal" not in answer:
            return answer["result"]
    except InputError:
        raise
    except OSError as error:
        message = f"No server answers here: {error.strerror or error}."
        fix = "Start one with `storage-sim serve FILE --control PATH`, and give that path."
        raise InputError(Problem(f"{message} {fix}", str(path))) from None
    except (ValueError, TypeError, KeyError):
        message = "No answer came that a control socket gives. Is the server still running?"
        raise InputError(Problem(message, str(path))) from None
    raise InputError(*answer["refusal"])


def _exchange(path: Path, request: bytes) -> bytes:
    with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as stream:
        connection.connect(str(path))
        connection.sendall(request)
        if (start := stream.read(len(_GREETS_AS_NBD))) == _GREETS_AS_NBD:
            message = "This is the disk's socket. Give the control socket, from `serve --control`."
            raise InputError(Problem(message, str(path)))
        return start + stream.readline()


def answer(connection: socket.socket, commands: dict[str, Callable[[list[str]], object]]) -> None:
    """The server's side of `ask`."""
    with connection.makefile("rb") as stream:
        line = stream.readline(_LONGEST_REQUEST)
    try:
        command, words = _parse(line)
        if command not in commands:
            raise InputError(f"The server knows only {' and '.join(commands)}.")
        reply = {"result": commands[command](words)}
    except InputError as error:
        reply = {"refusal": [str(problem) for problem in error.problems]}
    connection.sendall(_line({"format": FORMAT, **reply}))


def _parse(line: bytes) -> tuple[str, list[str]]:
    try:
        request = json.loads(line)
        if request["format"] != FORMAT:
            raise InputError("The server is another version of storage-sim. Use the same one.")
        return str(request["command"]), [str(word) for word in request.get("words", ())]
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError("This is no request. Use `storage-sim inject` or `status`.") from None


def _line(message: dict[str, object]) -> bytes:
    return json.dumps(message, allow_nan=False).encode() + b"\n"
