# A page store under power failures: which checkpoint interval gives the most availability?
#
# The power tears writes and spills the cache in any order. The store mends its own torn sectors
# from its log, so those that the stack counts as lost are no loss: see `workload.corrupted`.
seed: 1
trials: 4
duration: 2h
on_data_loss: continue

disk: {sectors: 1024, sector_size: 128}
stack: [raw, fail_fast, cache]

workload:
  checkpoint:
    interval: 25s
    checkpoint_time: 0.25s
    transaction_time: 1s
    restart_time: 0.2s
    update_share: 80%
    redo_ratio: 0.1
    pages: 16
    buffer_pages: 4

faults:
  - {kind: power_failure, mttf: 100s}

sweep:
  workload.checkpoint.interval: [8s, 25s, 100s]

expect:
  workload.corrupted: 0
  workload.halted: 0
