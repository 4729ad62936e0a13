"""The labs, in the order of a course."""

from storage_sim.errors import InputError
from storage_sim.inputs.names import normal_name, quoted, suggestion
from storage_sim.labs.lab import Lab
from storage_sim.labs.topics.checkpoints import Checkpoints
from storage_sim.labs.topics.coverage import Coverage
from storage_sim.labs.topics.fsync import Fsync
from storage_sim.labs.topics.hamming import Hamming
from storage_sim.labs.topics.layers import Layers
from storage_sim.labs.topics.own_layer import OwnLayer
from storage_sim.labs.topics.raid import Raid
from storage_sim.labs.topics.retries import Retries
from storage_sim.labs.topics.scrubbing import Scrubbing
from storage_sim.labs.topics.tmr import Tmr
from storage_sim.labs.topics.write_hole import WriteHole

LABS: tuple[type[Lab], ...] = (
    Hamming,
    Layers,
    Retries,
    Raid,
    Scrubbing,
    WriteHole,
    Tmr,
    Coverage,
    Checkpoints,
    Fsync,
    OwnLayer,
)


def find_lab(name: str) -> type[Lab]:
    for lab in LABS:
        if normal_name(lab.name) == normal_name(name):
            return lab
    fix = suggestion(name, (lab.name for lab in LABS))
    raise InputError(f"There is no lab {quoted(name)}. {fix}")
