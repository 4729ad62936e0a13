"""Every model that a file can name. To add one, define its `Model` and list it here."""

from storage_sim.modelfile.definition import Model
from storage_sim.modelfile.definitions.checkpoints import Checkpoint, CheckpointSequence
from storage_sim.modelfile.definitions.clusters import Burst, Pool
from storage_sim.modelfile.definitions.coverage import Coverage
from storage_sim.modelfile.definitions.error_detection import Checking, Detection
from storage_sim.modelfile.definitions.maintenance import HardwareSoftware, Multiprocessor, Retry
from storage_sim.modelfile.definitions.markov import Markov
from storage_sim.modelfile.definitions.reliability import Lifetime, Raid, Redundancy, WordErrors

MODELS: dict[str, type[Model]] = {
    model.function.__name__: model
    for model in (
        Markov,
        Lifetime,
        Redundancy,
        Raid,
        Burst,
        Pool,
        WordErrors,
        Checkpoint,
        CheckpointSequence,
        Retry,
        Multiprocessor,
        HardwareSoftware,
        Coverage,
        Detection,
        Checking,
    )
}
