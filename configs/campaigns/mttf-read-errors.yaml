# Six 4 TB disks with a data sheet's read error rate: how much safer is RAID 6 than RAID 5?
#
# A RAID 5 rebuild reads 20 TB, and any one unrecoverable read loses a stripe. With a second parity
# such an error matters only while two disks are down.
seed: 1
trials: 400
duration: 5y

disk: {size: 4TB}

stack:
  - raw
  - fail_fast
  - careful
  - durable: {disks: 6, raid: 5, replace_after: {exponential: 4w}, rebuild_time: 1h}

faults:
  - {kind: disk_failure, afr: 15%}
  - {kind: unrecoverable_read, bit_error_rate: 1e-15}

sweep:
  stack.durable.raid: [5, 6]

expect:
  operations.silent: 0
