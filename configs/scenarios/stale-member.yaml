# Reads reach a disk that missed writes, and then one not yet rebuilt. What keeps both reads right?
#
# Cure: generation counts for the first, and a rebuild mark for the second.
on_data_loss: continue
disk: {sectors: 64, sector_size: 512}
stack:
  - raw
  - fail_fast
  - durable: {raid: 1, disks: 2, rebuild_time: 4h, generations: false, rebuild_mark: false}
workload:
  script:
    - put: {sector: 5, data: old}
    - put: 60
    - inject: {kind: offline, disk: 0, duration: 10min}
    - put: {sector: 5, data: new}
    - wait: 5h
    - note: Disk 0 is back. It never saw the new sector 5.
    - get: 5
    - inject: {kind: disk_failure, disk: 0}
    - wait: 25h
    - note: A blank disk is a quarter rebuilt. Sector 60 lies beyond that.
    - get: 60
sweep:
  stack.durable.generations: [false, true]
  stack.durable.rebuild_mark: [false, true]
