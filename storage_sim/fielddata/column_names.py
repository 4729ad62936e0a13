"""What the name of a column says that it holds."""

from itertools import pairwise

from storage_sim.fielddata.time_units import UNIT_NAMES, unit_named
from storage_sim.inputs.names import words_of


def _set(names: str) -> frozenset[str]:
    return frozenset(names.split())


# Names are compared by their stem: without case, punctuation, a unit or these small words.
_FILLER = _set("at in of on to is has was the when")
_AGES = _set("age ages time times power poh")
_THINGS = _set("drive drives disk disks unit units device devices hdd hdds ssd ssds")
_NUMBER_OF = _set("number num no n nr count total qty") | _THINGS

_TIME = _set(
    "t x life lifetime lifetimes life_time lifespan duration durations ttf runtime uptime run "
    "running operating operation service survival event observed exit end stop tstop last final "
    "failure fail cycles state_end futime max last_seen ending"
)
_ENTRY = _set(
    "entry enter start tstart begin first initial install truncation tl left_truncation "
    "first_seen from starting time1"
)
# These may be an age at entry, or the start of an interval in which the unit failed.
STARTS = _set("start starting begin from time time1 min")
_LOWER = _set("xl left lower lower_bound left_bound lower_limit interval_start start_interval")
_UPPER = _set("xr right upper upper_bound right_bound upper_limit interval_end end_interval time2")
_PASSED = _set("working ok good alive healthy passed pass")
INSPECTIONS = _set("inspection inspected check checked found detected discovered readout")

_COUNT = _set(
    "count counts quantity qty n frequency freq units drives disks number_units number_drives "
    "number_disks number_state unit_count drive_count disk_count weights devices total_drives "
    "total_units num_drives num_units n_drives n_units no_drives no_units"
)
PERHAPS_COUNT = _set("number num amount weight total population")
INSPECTED = _set("inspected tested examined checked sampled")
FAILED_NAMES = _set("failed failure fail dead died broken event failures fails events deaths")
SURVIVED_NAMES = _set(
    "censored right_censored suspended suspension suspensions survived survivor survivors "
    "surviving alive working still_working still_running"
)
# Programs disagree on whether a 1 in such a column marks the failures or the rest.
UNCLEAR_NAMES = _set("c censor cens censoring censor_code censoring_indicator")
_STATUS = _set("status state category outcome delta result event_observed state_f_or e fustat")

_INSTALLED = _set(
    "install installed installation deploy deployed deployment commissioned commissioning "
    "purchase purchased birth born added"
)
_FIRST_DATE = _set("min first start started begin entry from since")
_LAST_DATE = _set(
    "max last end ended stop exit to until removed removal retired decommissioned censor "
    "censored censoring observed observation snapshot report"
)
DATE_WORDS = _set("date dates datetime timestamp")
# Numbers that describe a unit, and are neither its age nor a count of units.
_DESCRIPTIONS = _set(
    "id serial sn index row model capacity size tb gb bytes rpm temp temperature celsius humidity "
    "voltage load stress rack slot bay pod vault host server firmware smart batch lot group site "
    "sex price cost afr rate ci percent sectors errors version avg average mean unnamed"
)

KNOWN_NAMES = {
    *(_AGES | _TIME | _ENTRY | _LOWER | _UPPER | _COUNT | _STATUS | INSPECTED),
    *(FAILED_NAMES | SURVIVED_NAMES | UNCLEAR_NAMES),
    *UNIT_NAMES.values(),
    *("model", "serial", "exposure", "drive_failures", "at_risk", "last_working"),
    *(f"{word}_date" for word in _INSTALLED | _FIRST_DATE | _LAST_DATE | FAILED_NAMES),
    *(
        f"{word}_{unit}"
        for word in ("entry", "exit", "age", "time", "drive", "failure", "start", "end")
        for unit in UNIT_NAMES.values()
    ),
}


def stem(name: str) -> str:
    """`Age at Exit (hours)` gives `age_exit`."""
    return "_".join(_stem_words(name))


def subject(name: str) -> str:
    """The stem without the words for an age or a number of things: `Drive Failures` gives
    `failures`, and `Age at Exit` gives `exit`."""
    return "_".join(word for word in _stem_words(name) if word not in _AGES | _NUMBER_OF)


def mentions(name: str, words: frozenset[str]) -> bool:
    return not words.isdisjoint(words_of(name))


def unit_of(name: str) -> str | None:
    """The unit of time that a column's name states. Its last, as `min_age_days` has two."""
    return next(filter(None, map(unit_named, reversed(_words(name)))), None)


def is_age(name: str) -> bool:
    return bool(unit_of(name)) or mentions(name, _AGES)


def is_description(name: str) -> bool:
    """Such as a serial number, a capacity or a temperature."""
    return mentions(name, _DESCRIPTIONS)


def is_bound(name: str) -> bool:
    return subject(name) in _LOWER


def counts_failures(name: str) -> bool:
    """`failures` and `number failed` do, where `failed` may as well be a yes or a no."""
    what = subject(name)
    plural = what in ("failures", "events", "deaths")
    return plural or (what in FAILED_NAMES and mentions(name, _NUMBER_OF - _THINGS))


def role_of(name: str) -> str | None:
    """The option that would name a column of numbers or words with this name."""
    whole, what, words = stem(name), subject(name), _stem_words(name)
    rest = "_".join(word for word in words if word not in _AGES)
    if not is_age(name):
        if whole in _STATUS or what in FAILED_NAMES | SURVIVED_NAMES | UNCLEAR_NAMES:
            return "status"
        if whole in _COUNT:
            return "count"
        if what in INSPECTED:
            return "out_of"
        if what == "risk":
            return "at_risk"
    # Such as `Drive Days`, `total hours` or `Q3 2024 disk-years`.
    pooled = unit_of(name) and mentions(name, _THINGS | {"total"}) and not mentions(name, _AGES)
    if "exposure" in words or (pooled and all(map(_is_period, filter(None, what.split("_"))))):
        return "exposure"
    if rest in _LOWER or _is_last_working(words):
        return "last_working"
    if rest in _ENTRY or rest == "min":
        return "entry"
    if rest in _TIME | _UPPER or (not rest and _is_bare_age(name)):
        return "time"
    return "time" if is_age(name) and mentions(name, INSPECTIONS) else None


def role_of_dates(name: str) -> str | None:
    """As `role_of`, for a column of dates. A date of failure is `failed_on`."""
    if _is_last_working(_stem_words(name)) and not mentions(name, INSPECTIONS - _PASSED):
        return "last_working"
    if mentions(name, FAILED_NAMES | {"death"}):
        return "failed_on"
    if mentions(name, _LAST_DATE):
        return "time"
    if mentions(name, _INSTALLED) or "in service" in " ".join(words_of(name)):
        return "installed"
    return "entry" if mentions(name, _FIRST_DATE) else None


def _is_period(word: str) -> bool:
    return word in ("lifetime", "service", "operating") or any(map(str.isdigit, word))


def _is_bare_age(name: str) -> bool:
    return is_age(name) or words_of(name) == ["to"]


def _is_last_working(words: list[str]) -> bool:
    earlier = not {"last", "previous", "prior", "prev"}.isdisjoint(words)
    return earlier and not (_PASSED | INSPECTIONS).isdisjoint(words)


def _stem_words(name: str) -> list[str]:
    words = _words(name)
    # The min of `min_hours` is not minutes.
    least = ["min"] if words[:1] == ["min"] and len(words) > 1 else []
    return least + [word for word in words if word not in _FILLER and not unit_named(word)]


def _words(name: str) -> list[str]:
    # The s of `day(s)` or of `F or S` is not seconds.
    return [
        word
        for before, word in pairwise(["", *words_of(name)])
        if word != "s" or not (before == "or" or unit_named(before))
    ]
