# A write is lost, and a scrub recomputes the parity from the stale data. What saves the data?
#
# Damage: unverified writes and a scrub that repairs. Cure: verify writes, or only report.
on_data_loss: continue
disk: {sectors: 64, sector_size: 512}
stack:
  - raw
  - fail_fast: {verify_writes: false}
  - careful
  - durable: {raid: 5, disks: 4}
  - scrub: {every: 1w, on_mismatch: repair}
workload:
  script:
    - put: {sector: 0, count: 3}
    - note: Disk 0 will acknowledge a write and not do it. The old sector keeps a valid checksum.
    - inject: {kind: lost_write, disk: 0}
    - put: 0
    - note: The parity knows the new data. Then the weekly scrub comes by.
    - wait: 8d
    - note: The disk is replaced and rebuilt, from whatever the parity now says.
    - replace: 0
    - wait: 1h
    - get: 0
sweep:
  stack.fail_fast.verify_writes: [false, true]
  stack.scrub.on_mismatch: [repair, report]
