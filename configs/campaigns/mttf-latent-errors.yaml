# RAID 5 with sectors that decay: which scrub period loses least, and do the models predict it?
#
# A decayed sector waits unseen until a disk fails and the rebuild needs it. The `redundancy` model
# knows nothing of this and is far too hopeful; the `raid` model follows it for each scrub period.
# A period as long as the trial is no scrubbing at all.
seed: 1
trials: 250
duration: 2y

disk: {sectors: 4096, sector_size: 512}

stack:
  - raw
  - fail_fast
  - careful
  - durable: {raid: 5, disks: 5, replace_after: {exponential: 8d}, rebuild_time: 1min}
  - scrub

workload:
  random: {rate: 4/y, reads: 50%}

faults:
  - {kind: disk_failure, mttf: 4y}
  - {kind: decay, rate: 0.5/y}

sweep:
  stack.scrub.every: [1w, 13w, 2y]

expect:
  operations.silent: 0
