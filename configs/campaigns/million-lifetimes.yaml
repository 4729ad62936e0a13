# How likely is a 7+1 array to lose data in ten years? A million lifetimes take a second or so.
#
# The lifetime engine moves no bytes. Data is lost when a second disk fails within the 24 hours
# that a repair takes, which happens in about 1.2% of the lifetimes.
engine: lifetime
seed: 7
trials: 1000000
duration: 10y

disk: {size: 4TB}

stack:
  - raw
  - durable: {raid: 5, disks: 8, replace_after: 12h, rebuild_time: 12h}

faults:
  - {kind: disk_failure, mttf: 100000h}
