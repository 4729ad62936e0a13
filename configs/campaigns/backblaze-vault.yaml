# Does a Backblaze group of 17+3 have eleven nines?
#
# It has ten and a half.
# For these figures Backblaze's calculator (github.com/Backblaze/erasure-coding-durability) gives
# 7.4e-12 a year, a quarter of the 2.9e-11 here. It cuts the year into fixed periods of 6.5 days, and
# counts a loss if four disks fail in the same one. But a repair starts at its failure, so four failures
# within any 6.5 days lose data, even across the end of a period. Only one such cluster in four fits
# inside a period: the last failure comes 3/4 of a repair after the first, on average.
#
# Left out: the other 59 groups of a vault, pods and cabinets that fail or go offline, unreadable
# sectors, and that a group with several failures is repaired sooner.
engine: lifetime
precision: 3%
duration: 1y

disk: {size: 12TB}

stack:
  - raw
  - fail_fast
  - durable: {disks: 20, parity: 3, replace_after: 0s, rebuild_time: 6.5d}

faults:
  - {kind: disk_failure, afr: 0.405%}
