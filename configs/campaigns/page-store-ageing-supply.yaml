# A supply fails ever more often: do checkpoints that keep pace have less overhead than even ones?
#
# The overhead is a small share of the phase, so the supply's age is nearly the work done, as the
# model takes it to be.
seed: 1
trials: 20

disk: {sectors: 1024, sector_size: 128}
stack: [raw, fail_fast]

workload:
  checkpoint:
    phase: 40h
    spacing: best
    checkpoint_time: 0.5s
    transaction_time: 1min
    restart_time: 0.1s
    update_share: 80%
    redo_ratio: 0.002
    pages: 16
    buffer_pages: 4

faults:
  - kind: power_failure
    lifetime: {weibull: {shape: 4, scale: 14h}}
    renews: false
    idle: true

sweep:
  workload.checkpoint.spacing: [best, even]

expect:
  workload.corrupted: 0
  workload.halted: 0
