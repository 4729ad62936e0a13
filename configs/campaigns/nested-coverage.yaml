# An array of arrays whose reconfiguration can fail: does the `coverage` model predict the losses?
#
# Three groups of three mirrors form a RAID 5, and nothing is repaired. Half of the trials count how
# often each level survived a failure, by the members already down. Those shares feed the model,
# which is judged by the other half.
seed: 1
trials: 600
duration: 1y

disk: {sectors: 16, sector_size: 512}

stack:
  - raw
  - fail_fast
  - durable: {raid: 1, disks: 3, replace_after: never, coverage: [90%, 70%]}
  - durable: {raid: 5, disks: 3, replace_after: never, coverage: 80%}

workload:
  random: {rate: 4/y, reads: 50%}

faults:
  - {kind: disk_failure, mttf: 2y}

expect:
  operations.silent: 0
