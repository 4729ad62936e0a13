# Does RAID 5 write faster than RAID 4, where every small write queues at the one parity disk?
duration: 1min
disk: {size: 4TB}
timing: {seek: 8ms, rpm: 7200, transfer: 200MB/s}
stack:
  - raw
  - fail_fast: {verify_writes: false}
  - durable: {raid: 5, disks: 8}
workload:
  random: {rate: 40/s, reads: 0%}
sweep:
  stack.durable.raid: [4, 5]
