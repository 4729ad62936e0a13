# What does Azure's local code save in repair traffic against Reed-Solomon, and at what risk?
#
# LRC(12,2,2) and 12+4 both store 16 pieces for 12. The local code repairs most pieces from 6 others
# in place of 12, but some patterns of four failures defeat it. Azure held it against 6+3, which
# takes more room (Huang et al., "Erasure coding in Windows Azure Storage", ATC 2012).
#
# Left out: the network, which limits Azure's repairs, its upgrade domains, the three copies that
# data has before it is coded, and unreadable sectors.
engine: lifetime
precision: 10%
duration: 1y

disk: {size: 8TB}
topology: {rack: 20, disk: 10}

stack:
  - raw
  - fail_fast
  - durable: &local
      width: 16
      local_groups: 2
      parity: 2
      placement: {random: 500}
      domain: rack
      rebuild_onto: survivors
      replace_after: 30min
      rebuild_rate: 20MB/s

faults:
  - {kind: disk_failure, afr: 3%}

sweep:
  stack.durable:
    - *local
    - {<<: *local, local_groups: 0, parity: 4}
    - {<<: *local, local_groups: 0, parity: 3, width: 9}
