# The operator replaces a healthy member of a degraded array. Which RAID level survives that?
#
# Cure: a second parity.
on_data_loss: continue
disk: {size: 4TB}
stack:
  - raw
  - fail_fast
  - careful
  - durable: {raid: 5, disks: 4}
workload:
  script:
    - put: {sector: 0, count: 3}
    - inject: {kind: disk_failure, disk: 1}
    - wait: 4h
    - note: The operator arrives with a new disk, and counts the bays from the wrong end.
    - inject: {kind: wrong_disk_replaced, disk: 2}
    - wait: 3d
    - get: {sector: 0, count: 3}
sweep:
  stack.durable.raid: [5, 6]
