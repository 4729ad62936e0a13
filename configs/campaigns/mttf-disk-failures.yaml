# Five disks in RAID 5 that only fail and are repaired: do the Markov models predict the losses?
#
# The disks are tiny and fail often, so that a few seconds see many losses. Lifetimes and repair
# times are exponential, as both models assume, and no sector ever goes bad. Both should agree.
seed: 1
trials: 400
duration: 2y

disk: {sectors: 64, sector_size: 512}

stack:
  - raw
  - fail_fast
  - careful
  - durable: {raid: 5, disks: 5, replace_after: {exponential: 8d}, rebuild_time: 1min}

workload:
  random: {rate: 4/y, reads: 50%}

faults:
  - {kind: disk_failure, mttf: 2y}

expect:
  operations.silent: 0
