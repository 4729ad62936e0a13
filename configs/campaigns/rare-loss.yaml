# How likely is a 17+3 array to lose data in ten years, measured to within 5%?
#
# It happens about once in 100 billion missions.
# Plain sampling would need some 10^14 trials. With `precision`, the lifetime engine sees that and
# turns to splitting. The disks wear out and repairs take a fixed time, so no Markov chain applies.
engine: lifetime
seed: 7
precision: 5%
duration: 10y

disk: {size: 4TB}

stack:
  - raw
  - durable: {parity: 3, disks: 20, replace_after: 6h, rebuild_time: 12h}

faults:
  - kind: disk_failure
    lifetime: {weibull: {shape: 1.12, scale: 750000h}}
