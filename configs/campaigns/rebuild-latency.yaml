# How much do a failed disk, and then its rebuild, slow down reads?
duration: 2min
disk: {size: 4TB}
timing: {}
stack:
  - raw
  - fail_fast
  - careful
  - durable: {raid: 5, disks: 4, replace_after: never, rebuild_rate: 100MB/s}
workload:
  random: {rate: 40/s, reads: 100%}
faults:
  - {kind: disk_failure, at: 0s, disk: 0}
sweep:
  faults.0.at: [2min, 0s]  # healthy until the end, or degraded throughout
  stack.durable.replace_after: [never, 0s]
