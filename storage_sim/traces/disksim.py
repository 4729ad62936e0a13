"""DiskSim's ASCII format: time, device, first block, blocks, and flags whose lowest bit is a read.

DiskSim counts in milliseconds with decimals. MQSim and others use its columns with nanoseconds.
"""

import re
from collections.abc import Iterator
from contextlib import closing
from itertools import islice

from storage_sim.inputs.mistakes import Mistakes
from storage_sim.traces.request import BLOCK, Action, Reading, Request, lines_of, unreadable
from storage_sim.traces.source import TraceSource

LINE = re.compile(
    r"(\d{1,20}(?:\.\d*)?(?:e[+-]?\d\d?)?)\s+(\d+)\s+(\d{1,20})\s+(\d{1,20})\s+"
    r"((?:0x)?[0-9a-f]{1,8})",
    re.ASCII | re.IGNORECASE,
)
_LINES_SEARCHED = 1000
_EXPECTED = "'TIME DEVICE BLOCK BLOCKS FLAGS'"


def read(source: TraceSource) -> Reading:
    with closing(lines_of(source.file)) as lines:
        whole = all(text.split()[0].isdigit() for _, text in islice(lines, _LINES_SEARCHED))
    if not whole:
        return Reading(_requests(source), tick=1e-3)
    assumed = "Its whole-number times are taken as nanoseconds. Set 'time_unit' to be sure."
    return Reading(_requests(source), 1e-9, [] if source.time_unit else [assumed])


def _requests(source: TraceSource) -> Iterator[Request]:
    offset_unit, size_unit = source.offset_unit or BLOCK, source.size_unit or BLOCK
    with Mistakes() as mistakes:
        for line, text in lines_of(source.file):
            if not (match := LINE.fullmatch(text)):
                mistakes.add(unreadable(source.file, line, text, _EXPECTED))
            elif not mistakes:
                stamp, device, block, blocks, flags = match.groups()
                time = int(stamp) if stamp.isdigit() else float(stamp)
                action: Action = "read" if int(flags, 16) & 1 else "write"
                offset, size = int(block) * offset_unit, int(blocks) * size_unit
                yield Request(line, time, device, action, offset, size)
