# A spreading defect uses up the spare sectors, and then the mirror dies. What prevents the loss?
#
# Cure: watch the margin, and replace a disk on which revectoring speeds up.
on_data_loss: continue
disk: {sectors: 64, sector_size: 512, spare_sectors: 6}
stack:
  - raw
  - fail_fast
  - careful
  - durable: {raid: 1, disks: 2}
  - scrub: {every: 1w, revector_limit: never}
workload:
  script:
    - put: {sector: 0, count: 16}
    - note: A defect on disk 0 doubles every week.
    - inject: {kind: bad_spot, disk: 0, sector: 0}
    - wait: 1w
    - inject: {kind: bad_spot, disk: 0, sector: 1, burst: 2}
    - wait: 1w
    - inject: {kind: bad_spot, disk: 0, sector: 3, burst: 4}
    - wait: 2w
    - note: So far no caller has seen an error. Now the other disk dies.
    - inject: {kind: disk_failure, disk: 1}
    - get: {sector: 0, count: 16}
sweep:
  stack.scrub.revector_limit: [never, 3]
