"""Text files, whatever their encoding, line ends and compression."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TextIO

from storage_sim.errors import InputError, Problem

MAX_CHARACTERS = 2_000_000

_SAMPLE_BYTES = 4096
_ZIP_MAGIC = b"PK\x03\x04"
_GZIP_MAGIC = b"\x1f\x8b"
_OR_WINDOWS_1252 = "storage_sim.windows-1252"
_BYTE_ORDER_MARKS = {  # UTF-32 first: its little-endian mark begins with UTF-16's.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: str | Path) -> str:
    """The whole of a small text file, with every line ending in a line feed."""
    with open_text(path) as file:
        text = file.read(MAX_CHARACTERS + 1)
    if len(text) > MAX_CHARACTERS:
        raise _refusal(
            path,
            f"The file holds more than the limit of {MAX_CHARACTERS:,} characters. "
            "Check that it is the right file, or split it.",
        )
    return text


@contextmanager
def open_text(path: str | Path) -> Iterator[TextIO]:
    """Stream a file of any size as text. A file that is not readable text is an `InputError`."""
    try:
        with ExitStack() as opened:
            yield _open(path, opened)
    except (gzip.BadGzipFile, zlib.error, EOFError):
        raise _refusal(path, "The gzip file is damaged or cut short. Copy it again.") from None
    except UnicodeDecodeError:
        message = "The text is cut short, or in an encoding that is not read. Save it as UTF-8."
        raise _refusal(path, message) from None


def _open(path: str | Path, opened: ExitStack) -> TextIO:
    stream: io.BufferedReader | gzip.GzipFile
    try:
        stream = opened.enter_context(Path(path).open("rb"))  # noqa: SIM115
    except FileNotFoundError:
        raise _refusal(path, "There is no such file. Check the path.") from None
    except IsADirectoryError:
        raise _refusal(path, "This is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise _refusal(path, f"The file cannot be read: {reason}.") from None
    if stream.peek(2).startswith(_GZIP_MAGIC):
        stream = opened.enter_context(gzip.GzipFile(fileobj=stream))
    if stream.peek(4).startswith(_ZIP_MAGIC):
        message = "This is not a text file, but a zip archive or an office document."
        raise _refusal(path, f"{message} Unpack it, or save it as plain text (YAML, JSON or CSV).")
    encoding = _encoding(stream.peek(_SAMPLE_BYTES)[:_SAMPLE_BYTES])
    if encoding is None:
        raise _refusal(path, "This is not a text file. Save it as plain text (YAML, JSON or CSV).")
    errors = _OR_WINDOWS_1252 if encoding == "utf-8-sig" else "strict"
    return opened.enter_context(io.TextIOWrapper(stream, encoding=encoding, errors=errors))


def _encoding(sample: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if sample.startswith(mark):
            return encoding
    if 0 not in sample:
        return "utf-8-sig"
    # Without a mark, UTF-16 shows as a zero in one half of most characters.
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Decode the bytes that are not UTF-8, so that a stream needs no second pass."""
    assert isinstance(error, UnicodeDecodeError)
    run = error.object[error.start : error.start + 4]
    if len(set(run)) >= 3 and len(run) == 4 and min(run) > 0xA0:
        raise error  # Western words have no such runs; Cyrillic, Greek and Chinese ones do.
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_OR_WINDOWS_1252, _as_windows_1252)


def _refusal(path: str | Path, message: str) -> InputError:
    return InputError(Problem(message, str(path)))
