# Are 90 disks safer as one dRAID2 or as nine RAIDZ2 groups of ten?
#
# Both store 8+2. RAIDZ2 fills one hot spare at one disk's speed. dRAID spreads the stripes over all
# disks, and every disk helps to rebuild, but any three failures at once lose data. To see that,
# add the fault {kind: disk_failure, count: 3, at: 1y}.
#
# Left out: dRAID's fixed permutations (`spread` stands for them), the limit on its distributed
# spares, and that it rebuilds in the order of the disk and not the most exposed stripes first, which
# flatters it here. Also unreadable sectors, and that RAIDZ rebuilds only the space in use.
engine: lifetime
precision: 5%
duration: 5y

disk: {size: 16TB}
topology: {disk: 90}

stack:
  - raw
  - fail_fast
  - durable: &raidz2
      width: 10
      parity: 2
      placement: fixed
      replace_after: 0s
      rebuild_rate: 50MB/s

faults:
  - {kind: disk_failure, afr: 2%}

sweep:
  stack.durable:
    - *raidz2
    - {<<: *raidz2, placement: spread, rebuild_onto: survivors}
