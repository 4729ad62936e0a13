# MinIO's erasure sets on four hosts: is 12+4 or 8+8 safer, and which is more often writable?
#
# Each set of 16 disks has four in every host, and a failed disk is rebuilt onto its replacement.
# A write needs as many pieces as a read, or one more where half of the pieces are parity. So with
# two hosts away 8+8 can be read and not written, and 12+4 can be neither.
#
# Left out: the extra parity that MinIO gives to objects written while disks are away, the healing of
# those objects, bit rot, and the network.
engine: lifetime
precision: 10%
duration: 5y

disk: {size: 16TB}
topology: {host: 4, disk: 8}

stack:
  - raw
  - fail_fast
  - durable: &standard
      width: 16
      parity: 4
      placement: fixed
      domain: host
      per_domain: 4
      replace_after: 2d
      rebuild_rate: 50MB/s

faults:
  - {kind: disk_failure, afr: 1.5%}
  - {kind: disk_failure, each: host, mttf: 50y}
  - {kind: offline, each: host, mttf: 3mo, duration: 12h}

sweep:
  stack.durable:
    - *standard
    - {<<: *standard, parity: 8, write_quorum: 9}
