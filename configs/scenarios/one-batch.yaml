# Disks of one age wear out together, and those on one supply die together. What makes them safest?
#
# Cure: staggered ages, and a supply for each disk.
trials: 200
duration: 6y
disk: {size: 4TB, age: 0y}
stack:
  - raw
  - fail_fast
  - durable: {raid: 5, disks: 4, replace_after: 2w, rebuild_time: 1d}
faults:
  - {kind: disk_failure, lifetime: {weibull: {shape: 20, scale: 5y}}}
  - {kind: disk_failure, rate: 0.05/y, together: true}
sweep:
  faults.1.together: [true, false]
  disk.age: [0y, [0y, 1.2y, 2.4y, 3.6y]]
