# Power fails between the two copies of a write. What stops reads from giving old and new by turns?
#
# Either version would be right, but not both. Cure: resync at restart.
on_data_loss: continue
disk: {sectors: 64, sector_size: 512}
stack:
  - raw
  - fail_fast
  - durable: {raid: 1, disks: 2, resync: false}
workload:
  script:
    - put: {sector: 5, data: old}
    - inject: {kind: power_failure, after_writes: 1, torn: false}
    - put: {sector: 5, data: new}
    - restart
    - note: The first read goes to disk 0, and settles what the sector holds.
    - get: 5
    - note: The second goes to disk 1.
    - get: 5
sweep:
  stack.durable.resync: [false, true]
