# A small write folds a silently damaged neighbour into the new parity. What prevents the loss?
#
# Cure: check the stripe before the update. One parity cannot say who is wrong, so the write is
# refused, and the good data survives in the parity.
on_data_loss: continue
disk: {sectors: 64, sector_size: 512}
stack:
  - raw
  - fail_fast
  - careful
  - durable: {raid: 5, disks: 3, check_before_update: false}
workload:
  script:
    - put: {sector: 0, count: 2}
    - inject: {kind: undetectable_decay, disk: 0, sector: 0}
    - note: Sector 0 is wrong, but the parity could still give it back.
    - note: To write sector 1, the array reads sector 0 and computes a parity from the two.
    - put: 1
    - replace: 0
    - wait: 1h
    - get: 0
sweep:
  stack.durable.check_before_update: [false, true]
