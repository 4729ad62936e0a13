"""Text files, whatever their encoding, line ends and packing."""

import codecs
import io
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple, TextIO

from storage_sim.errors import warn
from storage_sim.inputs.archives import only_member
from storage_sim.inputs.names import quoted
from storage_sim.inputs.streams import chunks_of, refusal, stream_of
from storage_sim.inputs.unpacking import Member

MAX_CHARACTERS = 2_000_000

_SAMPLE_BYTES = 4096
_OR_WINDOWS_1252 = "storage_sim.windows-1252"
_BYTE_ORDER_MARKS = {  # UTF-32 first: its little-endian mark begins with UTF-16's.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Source(NamedTuple):
    file: TextIO
    name: str
    """With the file that was read of an archive, or the sheet of a workbook."""
    is_sheet: bool


def read_text(path: str | Path) -> str:
    """The whole of a small text file, with every line ending in a line feed."""
    with open_source(path) as source:
        if source.is_sheet:
            raise refusal(path, "This is not a text file, but a workbook. Save it as plain text.")
        text = source.file.read(MAX_CHARACTERS + 1)
    if len(text) > MAX_CHARACTERS:
        raise refusal(
            path,
            f"The file holds more than the limit of {MAX_CHARACTERS:,} characters. "
            "Check that it is the right file, or split it.",
        )
    return text


@contextmanager
def open_text(path: str | Path | Member) -> Iterator[TextIO]:
    """Stream a file of any size as text. A file that is not readable text is an `InputError`."""
    with open_source(path) as source:
        yield source.file


@contextmanager
def open_source(path: str | Path | Member, columns: Collection[str] = ()) -> Iterator[Source]:
    """As `open_text`. A workbook gives, as CSV, the sheet that has some of these `columns`."""
    with ExitStack() as opened:
        member = path if isinstance(path, Member) else opened.enter_context(only_member(Path(path)))
        asked = member.path if isinstance(path, Member) else Path(path)
        if member.is_workbook:
            from storage_sim.inputs.workbooks import sheet_as_csv  # openpyxl is slow to import.

            sheet = asked.name if asked.parent == member.path else None
            name, chunks = sheet_as_csv(member, sheet, columns)
            yield Source(io.TextIOWrapper(stream_of(chunks), "utf-8"), str(name), is_sheet=True)
        else:
            with _decoded(member) as file:
                yield Source(file, str(member.path), is_sheet=False)


@contextmanager
def _decoded(member: Member) -> Iterator[TextIO]:
    stream = stream_of(chunks_of(member.stream))
    encoding = _encoding(stream.peek()[:_SAMPLE_BYTES])
    if encoding is None:
        message = "This is not a text file. Save it as plain text (YAML, JSON or CSV)."
        raise refusal(member.path, message)
    errors = "strict"
    guesses: list[tuple[int, bytes]] = []
    if encoding == "utf-8-sig":
        stream, errors = stream_of(_watched(chunks_of(stream), guesses)), _OR_WINDOWS_1252
    try:
        yield io.TextIOWrapper(stream, encoding, errors)
    except UnicodeDecodeError:
        guesses.clear()
        message = "The text is cut short, or in an encoding that is not read. Save it as UTF-8."
        raise refusal(member.path, message) from None
    finally:  # Also after a mistake, which a wrong guess may have caused.
        for line, byte in guesses:
            message = (
                "This is not UTF-8, so it was read as Windows-1252, which gives "
                f"{quoted(byte.decode('cp1252', 'replace'))} here. "
                "If that is wrong, save the file as UTF-8."
            )
            warn(member.path, message, line)


def _watched(chunks: Iterator[bytes], guesses: list[tuple[int, bytes]]) -> Iterator[bytes]:
    """Pass the chunks on, and put the first byte that is not UTF-8 into `guesses`, by its line."""
    decoder, line, last = codecs.getincrementaldecoder("utf-8")(), 1, b""

    def look_at(chunk: bytes) -> None:
        nonlocal line, last
        try:
            decoder.decode(chunk, final=not chunk)
        except UnicodeDecodeError as error:
            chunk = error.object[: error.start]
            guesses.append((line + _line_ends(chunk, last), error.object[error.start :][:1]))
        line, last = line + _line_ends(chunk, last), chunk[-1:]

    for chunk in chunks:
        if not guesses:
            look_at(chunk)
        yield chunk
    if not guesses:
        look_at(b"")


def _line_ends(chunk: bytes, before: bytes) -> int:
    returns = chunk.count(b"\r") if b"\r" in chunk else 0
    pairs = (before + chunk).count(b"\r\n") if returns or before == b"\r" else 0
    return chunk.count(b"\n") + returns - pairs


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
