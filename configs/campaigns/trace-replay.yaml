# A database's trace on RAID 5 during a rebuild: do any operations fail, and how fast are they?
#
# `small-database` is a bundled trace. To replay your own, add
#   --set workload.trace.file=PATH
seed: 1
trials: 10

disk: {size: 4MiB}

stack:
  - raw
  - fail_fast
  - careful
  - durable: {raid: 5, disks: 4, replace_after: 1min, rebuild_time: 2min}

timing: {}

workload:
  trace: {file: small-database, fold: true}

faults:
  - {kind: disk_failure, at: 3min, disk: 1}
  - {kind: soft_read, probability: 0.1%}

expect:
  operations.failed: 0
  operations.silent: 0
