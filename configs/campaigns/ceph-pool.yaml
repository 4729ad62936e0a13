# Is 8+3 as safe as three copies in a Ceph pool of 240 disks, with half the overhead?
#
# Each disk is in about 100 placement groups, and a group has one piece in a host. A disk that is
# gone for 10 minutes is rebuilt onto the others. Writes need one piece more than reads.
#
# Left out: CRUSH's hash and the balancer (groups are drawn at random), the network, the clients'
# load, disks that fill up, unreadable sectors, and the monitors.
engine: lifetime
precision: 10%
duration: 1y

disk: {size: 16TB}
topology: {host: 20, disk: 12}

stack:
  - raw
  - fail_fast
  - durable: &copies
      width: 3
      parity: 2
      placement: {random: 8192}
      write_quorum: 2
      domain: host
      rebuild_onto: survivors
      replace_after: 10min
      rebuild_rate: 30MB/s

faults:
  - {kind: disk_failure, afr: 1.5%}
  - {kind: disk_failure, each: host, mttf: 50y}
  - {kind: offline, each: host, mttf: 1y, duration: 8min}

sweep:
  stack.durable:
    - *copies
    - {<<: *copies, width: 11, parity: 3, placement: {random: 2048}, write_quorum: 9}
