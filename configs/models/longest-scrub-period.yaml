# The longest scrub period that keeps a RAID 5 array's ten-year loss probability below 1%
model: raid
raid: 5
disks: 8
size: 4TB
mttf: 1000000h
repair_time: 24h
decay_rate: 0.1/y
mission: 10y
target: 1%
