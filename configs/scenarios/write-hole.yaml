# Power fails between a data write and its parity write. What keeps a rebuild from going wrong?
#
# Damage: neither journal nor resync. Cure: a journal; or resync, but only because the array is
# still whole when the power returns.
on_data_loss: continue
disk: {sectors: 64, sector_size: 512}
stack:
  - raw
  - fail_fast
  - careful
  - durable: {raid: 5, disks: 4, journal: false, resync: false}
workload:
  script:
    - note: Sectors 0, 1 and 2 share a stripe, on disks 0, 1 and 2. Disk 3 has their parity.
    - put: {sector: 0, count: 3}
    - note: The power will fail after one device write. Without a journal, that is the data.
    - inject: {kind: power_failure, after_writes: 1, torn: false}
    - put: 0
    - restart
    - wait: 1h
    - note: Nobody was writing sector 1. Its disk dies, so it has to be worked out from the parity.
    - inject: {kind: disk_failure, disk: 1}
    - get: 1
sweep:
  stack.durable.journal: [false, true]
  stack.durable.resync: [false, true]
