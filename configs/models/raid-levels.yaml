# The chance of losing data in ten years, for RAID 5 and RAID 6 with read errors in the rebuild
model: raid
disks: 8
size: 4TB
mttf: 1000000h
repair_time: 24h
mission: 10y
sweep:
  raid: [5, 6]
  bit_error_rate: [0, 1e-15, 1e-14]
