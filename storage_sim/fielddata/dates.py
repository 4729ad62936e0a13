"""Dates as people and programs write them."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

DATE_ORDERS = {"dmy": "the day comes first", "mdy": "the month comes first"}

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(
    r"[ T,]+(\d\d?):(\d\d)(?::(\d\d)[.\d]*)? ?([AP]M)? ?(?:Z|UTC|[+-][\d:]+)?$", re.I
)
_NUMERIC = re.compile(r"([0-9]{1,4})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{1,4})(?:[ T].*)?")
_SPREADSHEET_EPOCH, _UNIX_EPOCH = datetime(1899, 12, 30), datetime(1970, 1, 1)


def date_readings(text: str, *, numbers: bool = False) -> dict[str, datetime]:
    """What `text` means in each of the DATE_ORDERS in which it is a date.

    With `numbers`, a spreadsheet's day number and Unix time are dates too.
    """
    if len(text) > 40:
        return {}
    if numbers and (moment := _from_number(text)):
        return dict.fromkeys(DATE_ORDERS, moment)
    clock = timedelta()
    if match := _CLOCK.search(text):
        hours = int(match[1]) % 12 + 12 * (match[4].upper() == "PM") if match[4] else int(match[1])
        clock = timedelta(hours=hours, minutes=int(match[2]), seconds=int(match[3] or 0))
        text = text[: match.start()]
    readings = {}
    for order in DATE_ORDERS:
        with suppress(ValueError, OverflowError):
            year, month, day = _parts(text, order)
            century = 0 if year > 99 else 2000 if year < 70 else 1900
            readings[order] = datetime(century + year, month, day) + clock
    return readings


def _parts(text: str, order: str) -> tuple[int, int, int]:
    if re.fullmatch(r"(19|20)[0-9]{6}", text):
        return int(text[:4]), int(text[4:6]), int(text[6:])
    if match := _NUMERIC.fullmatch(text):
        first, second, third = int(match[1]), int(match[3]), int(match[4])
        if len(match[1]) == 4:
            return first, second, third
        return (
            (third, second, first) if order == "dmy" or match[2] == "." else (third, first, second)
        )
    plain = re.sub(r"(?<=[0-9])(st|nd|rd|th)\b", "", text.lower())
    (name,), (day, year) = re.findall("[a-z]{3,}", plain), re.findall("[0-9]+", plain)
    (month,) = (i for i, full in enumerate(_MONTHS.split(), 1) if full.startswith(name))
    return (int(day), month, int(year)) if len(day) == 4 else (int(year), month, int(day))


def _from_number(text: str) -> datetime | None:
    if not re.fullmatch(r"[0-9]+(\.[0-9]+)?", text):
        return None
    number = float(text)
    if 25_000 < number < 75_000:
        return _SPREADSHEET_EPOCH + timedelta(days=number)
    for per_second in (1, 1000):
        if 3e8 < number / per_second < 5e9:
            return _UNIX_EPOCH + timedelta(seconds=number / per_second)
    return None
