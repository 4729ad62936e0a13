# A page store rolls back after each disk error: does the checkpoint model still hold?
#
# The model is fed the rate at which errors got past the layers. That is enough for soft errors,
# which are gone at once. A disk that drops off the bus stops the store just as often, but each
# recovery then has to wait for it, and the model says no.
seed: 1
trials: 2
duration: 3h

disk: {sectors: 1024, sector_size: 128}
stack: [raw, fail_fast]

workload:
  checkpoint:
    interval: 25s
    checkpoint_time: 0.25s
    transaction_time: 1s
    restart_time: 0.2s
    redo_ratio: 0.1
    pages: 16
    buffer_pages: 4

faults:
  - {kind: soft_read, mttf: 100s}

sweep:
  faults.0:
    - {kind: soft_read, mttf: 100s}
    - {kind: offline, mttf: 100s, duration: 8s}

expect:
  workload.corrupted: 0
  workload.halted: 0
