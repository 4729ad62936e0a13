# Mirrors on one power supply: does a model of independent failures still predict the losses?
#
# Now and then a surge kills both disks at once. The models are fed the failures that the array
# masked, and so see nothing of it, yet it causes nearly every loss. The verdict is `disagrees`.
seed: 1
trials: 500
duration: 5y

disk: {sectors: 64, sector_size: 512}

stack:
  - raw
  - fail_fast
  - careful
  - durable: {raid: 1, disks: 2, replace_after: {exponential: 1w}, rebuild_time: 1min}

workload:
  random: {rate: 2/y, reads: 50%}

faults:
  - {kind: disk_failure, mttf: 4y}
  - {kind: disk_failure, mttf: 30y, together: true}

expect:
  operations.silent: 0
