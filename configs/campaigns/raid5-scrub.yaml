# Eight 4 TB disks in RAID 5 for ten years: how much does the scrub period matter?
#
# A decayed sector does no harm until another disk fails and the rebuild needs it. Scrubbing
# shortens the time for which it lies in wait. The workload finds some too, but at 200 operations a
# second it comes to each sector only about once a year.
#
# These disks are far worse than real ones, so that a few hundred trials show losses. To ask about
# your own array, start from `storage-sim new`.
seed: 7
trials: 400
duration: 10y

disk: {size: 4TB, sector_size: 4096, spare_sectors: 1024}

stack:
  - raw
  - fail_fast: {checksum: crc-32c, verify_writes: true}
  - careful: {tries: 3, revector: true}
  - durable: {raid: 5, disks: 8, replace_after: 12h, rebuild_time: 12h}
  - scrub: {every: 4w}    # The sweep below replaces this period.
  - end_to_end

workload:
  random: {rate: 200/s, reads: 70%}

faults:
  - {kind: disk_failure, mttf: 100000h}
  - {kind: decay, rate: 0.1/y}
  - {kind: soft_read, rate: 0.02/y}
  - {kind: bad_spot, rate: 0.01/y}

sweep:
  stack.scrub.every: [1w, 4w, 26w]

expect:
  operations.silent: 0
