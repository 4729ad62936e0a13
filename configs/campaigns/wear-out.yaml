# Disks of one batch wear out together: does a model with a constant failure rate still hold?
#
# The models are fed the mean failure rate that the array saw. But the failures crowd into
# the fifth year, and so overlap far more often than that rate suggests. The verdict is `disagrees`.
seed: 1
trials: 400
duration: 5y

disk: {sectors: 64, sector_size: 512}

stack:
  - raw
  - fail_fast
  - careful
  - durable: {raid: 5, disks: 6, replace_after: {exponential: 1w}, rebuild_time: 1min}

workload:
  random: {rate: 2/y, reads: 50%}

faults:
  - {kind: disk_failure, lifetime: {weibull: {shape: 8, scale: 4.5y}}}

expect:
  operations.silent: 0
