# How often should a long job on mirrored disks checkpoint, and what does each layer save?
#
# Power failures interrupt the job, and so does any error that no layer masks. While both disks
# work, the mirror would mask the soft errors even without retries. While one is down, only the
# retries stand between those errors and the job.
seed: 1
trials: 20
duration: 1y
on_data_loss: restore

disk: {sectors: 256, sector_size: 512}

stack:
  - raw
  - fail_fast
  - careful: {tries: 3}
  - durable: {raid: 1, disks: 2, replace_after: 1w, rebuild_time: 1d}

workload:
  random: {rate: 2/d, reads: 90%}

faults:
  - {kind: power_failure, rate: 3/y, idle: true}
  - {kind: soft_read, probability: 2%}
  - {kind: disk_failure, mttf: 1y}

checkpoints: {checkpoint_time: 10min, undo_time: 30min}
