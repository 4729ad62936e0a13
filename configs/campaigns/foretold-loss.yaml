# In five weeks, 3,000 arrays lose nothing. Can their masked errors foretell how often data is lost?
#
# In that time the arrays mask some dozens of disk failures, and scrubs mend about a hundred
# sectors. The `raid` model is fed with only those counts. Hold its MTTF for the short run
# against the MTTF that is measured when the same arrays run for 300 years.
engine: lifetime
seed: 1
trials: 3000

disk: {size: 4TB}

stack:
  - raw
  - fail_fast
  - careful
  - durable: {raid: 5, disks: 4, replace_after: 6h, rebuild_time: 1h}
  - scrub: {every: 2d}

faults:
  - {kind: disk_failure, afr: 4%}
  - {kind: decay, rate: 0.1/y}

sweep:
  duration: [5w, 300y]
