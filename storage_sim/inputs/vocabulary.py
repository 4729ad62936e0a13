"""The field's words for things that have another name here, and what to say to each.

A word is answered with our name, so that files, dotted keys and results keep to one vocabulary.
Spelling alone would mislead: `ure_rate` is nearest to `rate`, and `resilver` to `resync`.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from storage_sim.inputs.names import closest, normal_name, suggestion


@dataclass(frozen=True)
class Term:
    words: str  # in any spelling, singular or plural
    ours: str = ""  # the answer where one of these names may stand
    note: str = ""
    beside: str = ""  # a name that must be possible there too, to tell two places apart
    home: str = ""  # the answer anywhere else
    is_synonym: bool = True  # If not, only the note is said: its value cannot just be carried over.


@dataclass(frozen=True)
class Scheme:
    """What the name of a RAID level says."""

    title: str
    level: int | None  # of each group, or None where only `parities` can say it
    parities: int | None  # None for a mirror, in which all disks but one are copies
    is_striped: bool = False  # over several groups
    is_zfs: bool = False


_SCHEMES = {
    "0 stripe striped striping": Scheme("RAID 0", 0, 0),
    "1 mirror mirrors mirrored mirroring": Scheme("RAID 1", 1, None),
    "4": Scheme("RAID 4", 4, 1),
    "5": Scheme("RAID 5", 5, 1),
    "6": Scheme("RAID 6", 6, 2),
    "10 1+0": Scheme("RAID 10", 1, None, is_striped=True),
    "50 5+0": Scheme("RAID 50", 5, 1, is_striped=True),
    "60 6+0": Scheme("RAID 60", 6, 2, is_striped=True),
    "z z1": Scheme("RAIDZ1", 5, 1, is_zfs=True),
    "z2": Scheme("RAIDZ2", 6, 2, is_zfs=True),
    "z3": Scheme("RAIDZ3", None, 3, is_zfs=True),
}

_URE = "ure uber ber nre ure_rate uber_rate read_error_rate unrecoverable_read_error "
_URE += "uncorrectable_read_error nonrecoverable_read_error unrecoverable_bit_error_rate"
_LSE = "lse latent_sector_error latent_error lse_rate latent_sector_error_rate latent_error_rate"
_ROT = "bit_rot data_rot bit_flip corruption data_corruption"
_SILENT = "silent_corruption silent_data_corruption silent_error sdc"
_SCRUB = "patrol_read patrol scrubbing consistency_check"
_PERIOD = "scrub_interval scrub_period scrub_every patrol_read_interval"
_COPIES = "replica copies replication replication_factor"
_CODE = "erasure_coding erasure_code ec reed_solomon k m data_shard parity_shard"
_DURABLE = "In a campaign, the layer 'durable' has"
_FAULTS = "In a campaign, this goes under 'faults':"
_DECAY_OR_SILENT = "A disk's checksum catches 'decay', and misses 'undetectable_decay'."
_HIDDEN_WHERE = (
    "'undetectable_decay' changes a stored sector and fits its checksum, 'buffer_corruption' "
    "spoils one on its way to the disks, and 'lost_write' and 'misdirected_write' leave old data."
)
_REPAIR = "'replace_after' is the wait for a new disk, and 'rebuild_time' the time to fill it."

TERMS = (
    Term(_URE, "unrecoverable_read", "Give the data sheet's rate as its 'bit_error_rate'."),
    Term(
        f"{_URE} bit_error_rate",
        "bit_error_rate",
        "One error in 10^15 bits is 1e-15.",
        home=f"{_FAULTS} {{kind: unrecoverable_read, bit_error_rate: 1e-15}}.",
    ),
    Term(
        _LSE,
        "decay decay_rate",
        "It lies unseen until it is read, and a write heals it.",
        home=f"{_FAULTS} {{kind: decay, rate: 0.1/y}}, for each disk.",
    ),
    Term(
        "bad_sector bad_block media_error",
        "decay bad_spot",
        "A write heals 'decay', and does not heal a 'bad_spot'.",
    ),
    Term(_ROT, "decay undetectable_decay", _DECAY_OR_SILENT),
    Term(_ROT, "decay_rate", "That is damage which a read detects; no input stands for the rest."),
    Term(_ROT, home=f"In a campaign, this is one of two kinds of fault. {_DECAY_OR_SILENT}"),
    Term(
        _SILENT,
        "undetectable_decay buffer_corruption lost_write misdirected_write",
        _HIDDEN_WHERE,
        home=f"In a campaign, this is one of several kinds of fault. {_HIDDEN_WHERE}",
    ),
    Term("drive_failure disk_crash dead_disk failed_disk failed_drive", "disk_failure"),
    Term("power_loss power_cut power_outage torn_write", "power_failure"),
    Term("phantom_write dropped_write", "lost_write"),
    Term("mtbf mttf", "mttf", home=f"{_FAULTS} {{kind: disk_failure, mttf: 1000000h}}."),
    Term(
        "afr annual_failure_rate annualized_failure_rate annualised_failure_rate",
        "afr",
        home=f"{_FAULTS} {{kind: disk_failure, afr: 1.5%}}.",
    ),
    Term(
        "hot_spare spare spare_disk spare_drive",
        "spares",
        "A hot spare also needs 'replace_after: 0s', and 'restock_after' if it is ever renewed.",
        home=f"{_DURABLE} hot spares: {{spares: 1, replace_after: 0s, restock_after: 1d}}.",
    ),
    Term("resilver resilvering rebuild", "replace", "It puts in a new disk, and rebuilds it."),
    Term(
        "resilver resilvering rebuild",
        "rebuild_time rebuild_rate",
        home=f"{_DURABLE} 'rebuild_time' or 'rebuild_rate' for this.",
    ),
    Term("resilver_time rebuild_duration", "rebuild_time"),
    Term("resilver_rate resilver_speed rebuild_speed", "rebuild_rate"),
    Term("mttr repair_time", "replace_after rebuild_time", _REPAIR, is_synonym=False),
    Term(
        "mttr resilver_time rebuild_time",
        "repair_time mttr",
        "It includes the wait for a new disk.",
        home=f"{_DURABLE} this. {_REPAIR}",
    ),
    Term(_SCRUB, "scrub"),
    Term(
        f"{_SCRUB} {_PERIOD} scrub",
        "every scrub_every",
        home="In a campaign, this is a layer above 'durable' in the stack: 'scrub: {every: 1mo}'.",
    ),
    Term("interval period", "every"),
    Term("drive disk", "disk count", "'disk' names disks, and 'count' says how many.", "together"),
    Term(
        "drive disk num_disks disk_count num_drives drive_count",
        "disks",
        home=f"{_DURABLE} the number of 'disks', and the section 'disk' describes one of them.",
    ),
    Term(
        "capacity disk_size drive_size drive_capacity disk_capacity",
        "size",
        "It is that of one disk.",
        "sector_size",
        home="In a campaign, the size of each disk is 'disk: {size: 16TB}'.",
    ),
    Term("year mission mission_time", "duration", "Give it a unit, as in 5y.", "stack"),
    Term("year duration mission_time", "mission", "Give it a unit, as in 5y."),
    Term("raid_level level", "raid"),
    Term("raid array", "durable", "Write, for example, 'durable: {raid: 6, disks: 8}'."),
    Term("raid raid_level", home=f"{_DURABLE} the level: 'durable: {{raid: 6, disks: 8}}'."),
    Term(
        "vdev span",
        home="In a campaign, one 'durable' describes each group of disks, and a second above it "
        "stripes over the groups: {raid: 0, disks: GROUPS}.",
    ),
    Term(
        "draid draid1 draid2 draid3 declustered",
        home=f"{_DURABLE} this as 'width' and 'parity', with 'placement: spread' and "
        "'rebuild_onto: survivors'. `storage-sim show draid-raidz2` prints an example.",
    ),
    Term(_COPIES, "replicas"),
    Term(
        "size",
        "write_quorum",
        "Each disk's size is 'disk: {size: 16TB}'. Ceph's size of 3 is 'width: 3, parity: 2'.",
        is_synonym=False,
    ),
    Term(
        _COPIES,
        "parity",
        "Three copies are 'parity: 2' on 3 'disks', or in a larger pool with a 'width' of 3.",
        is_synonym=False,
        home=f"{_DURABLE} this: three copies are {{width: 3, parity: 2}}.",
    ),
    Term(
        _CODE,
        "parity",
        "8+3 is 'parity: 3' on 11 'disks', or in a larger pool with a 'width' of 11.",
        is_synonym=False,
        home=f"{_DURABLE} this: 8+3 is {{width: 11, parity: 3}}.",
    ),
    Term(
        "min_size",
        "write_quorum",
        "Below it writes are refused, though reads go on.",
        home=f"{_DURABLE} this as 'write_quorum'.",
    ),
    Term("failure_domain crush_failure_domain", "domain"),
    Term("pg pg_num placement_group", "placement", "Write 'placement: {random: GROUPS}'."),
)


def scheme_named(name: object) -> Scheme | None:
    """From `6`, `RAID-6`, `raidz2` or `mirror`."""
    word = _squeezed(str(name)).removeprefix("raid")
    return next((scheme for words, scheme in _SCHEMES.items() if word in words.split()), None)


def code_named(name: object) -> tuple[int, int] | None:
    """The data pieces and parities of `8+3`. `5+0` is a RAID level, and `0+1` no code."""
    match = re.fullmatch(r"(?:ec|rs)?([1-9][0-9]{0,5})\+([1-9][0-9]{0,5})", _squeezed(str(name)))
    return (int(match[1]), int(match[2])) if match else None


def array_hint(name: object) -> str | None:
    """How a campaign describes the array of this name."""
    if code := code_named(name):
        return f"Write 'durable: {{parity: {code[1]}, disks: {sum(code)}}}', without 'raid'."
    if not (scheme := scheme_named(name)):
        term = _term(str(name).partition(":")[0], ())  # as in draid2:8d:1s
        return term.home if term and "'durable'" in term.home else None
    keys = f"parity: {scheme.parities}" if scheme.level is None else f"raid: {scheme.level}"
    if scheme.is_striped:
        return (
            f"{scheme.title} is two layers: 'durable: {{{keys}, disks: N}}' for the N disks of a "
            "group, and a second 'durable' with raid: 0 above it, whose 'disks' counts the groups."
        )
    why = " Add 'journal: true' if the power can fail, since RAIDZ has no write hole."
    return f"{scheme.title} is 'durable: {{{keys}, disks: N}}' here.{why * scheme.is_zfs}"


def hint(word: str, choices: Iterable[str]) -> str:
    """What to say of a name that is not among the `choices`: ours for it, or else the nearest."""
    names = list(choices)
    if term := _term(word, names):
        if not (found := [f"'{name}'" for name in _offered(term, names)]):
            return term.home
        if not term.is_synonym:
            return term.note
        lead = "This could mean" if found[1:] else "Here this is called"
        return f"{lead} {', '.join([*found[:-2], ' or '.join(found[-2:])])}. {term.note}".strip()
    scheme, code = scheme_named(word), code_named(word)
    if {"4", "5", "6"} <= set(names):  # The levels of a model file.
        if scheme:
            return _model_hint(scheme)
        if code:
            return f"Write 'parity: {code[1]}' in place of 'raid', with {sum(code)} 'disks'."
    elif (scheme or code) and not word.isdigit() and {"durable", "raid", "stack"} & set(names):
        return array_hint(word) or ""
    elif "durable" in names and _squeezed(word).startswith("raid"):
        return hint("raid", names)
    return suggestion(word, names)


def meant_by(word: str, choices: Iterable[str]) -> list[str]:
    """The choices that `hint` offers for `word`."""
    names = list(choices)
    if term := _term(word, names):
        return _offered(term, names)
    return [match] if (match := closest(word, names)) else []


def _model_hint(scheme: Scheme) -> str:
    fix = f"'raid: {scheme.level}'"
    if scheme.level is None:
        fix = f"'parity: {scheme.parities}' in place of 'raid'"
    if scheme.is_striped:
        return f"This model is of one group: write {fix}. `storage-sim new` gives the whole array."
    return f"For {scheme.title}, write {fix}."


def _term(word: str, names: Iterable[str]) -> Term | None:
    typed = _squeezed(word)
    forms = {typed, typed.removesuffix("s")}
    known = [term for term in TERMS if forms & set(map(_squeezed, term.words.split()))]
    here = (term for term in known if _offered(term, list(names)))
    return next(here, None) or next((term for term in known if term.home), None)


def _offered(term: Term, names: list[str]) -> list[str]:
    is_there = not term.beside or term.beside in names
    return [name for name in term.ours.split() if is_there and name in names]


def _squeezed(word: str) -> str:
    name = normal_name(word)
    return name if re.search(r"(^|[0-9])_[0-9]", name) else name.replace("_", "")  # -1 is not 1.
