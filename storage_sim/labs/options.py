"""What an instructor chooses about a lab, as against what its seed draws."""

from dataclasses import dataclass

from storage_sim.inputs.names import normal_name, quoted
from storage_sim.inputs.units import parse_count

LEVELS = (0, 1, 4, 5, 6)
LARGEST_CHUNK = 128  # Sector numbers then keep to four digits.


@dataclass(frozen=True)
class Options:
    """The defaults set the questions of a lab that is given no options."""

    raid: int = 5
    chunk: int = 1

    @property
    def flags(self) -> str:
        """As they are typed after a lab's name, with a space before them."""
        return "" if self == DEFAULT else f" --raid {self.raid} --chunk {self.chunk}"


DEFAULT = Options()


def options_of(raid: int | None, chunk: int | None) -> Options | None:
    if raid is None and chunk is None:
        return None
    return Options(DEFAULT.raid if raid is None else raid, chunk or DEFAULT.chunk)


def parse_level(typed: object) -> int:
    level = normal_name(str(typed)).removeprefix("raid").removeprefix("_")
    if level not in map(str, LEVELS):
        raise ValueError(f"The lab has the levels 0, 1, 4, 5 and 6, not {quoted(typed)}.")
    return int(level)


def parse_chunk(typed: object) -> int:
    try:
        chunk = parse_count(typed)
    except ValueError:
        chunk = 0
    if not 1 <= chunk <= LARGEST_CHUNK:
        raise ValueError(
            f"Give a number of sectors from 1 to {LARGEST_CHUNK}, not {quoted(typed)}. "
            "A chunk of 64 KiB has 128 sectors of 512 bytes."
        )
    return chunk
