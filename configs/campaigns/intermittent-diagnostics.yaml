# An intermittent fault on a raw disk: how much do periodic diagnostics shorten an error's latency?
#
# The raw disk checks nothing, so its wrong reads count as silent. The task has to find them.
seed: 1
trials: 10

disk: {sectors: 128, sector_size: 64}
stack: [raw]

workload:
  detection:
    episodes: 100
    fault: {rate: 3/h, active_for: 10min, benign_for: 5min}
    rate: 12/h
    checked: 20%
    audit_rate: 1/h
    diagnostic: {after: 20min, takes: 1min, rate: 2/min}
    task_time: 30min

sweep:
  workload.detection.diagnostic.after: [5min, 20min, 2h]
