# A RAID 5 array of 1 GiB to serve over NBD and break by hand: was any data lost or read wrongly?
#
#   storage-sim serve raid5-server --unix disk.sock --control control.sock
#
# Its own faults are all masked. The times are short, so that a rebuild can be watched.
seed: 1
duration: 1d

disk: {size: 256MiB, sector_size: 4096}

stack:
  - raw
  - fail_fast
  - careful
  - durable: {raid: 5, disks: 5, replace_after: 1min, rebuild_time: 30s}
  - scrub: {every: 1h, pass_time: 1min}
  - end_to_end
  - cache: {size: 4MiB}

faults:
  - {kind: soft_read, probability: 1e-5}
