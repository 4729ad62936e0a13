# Is one wide pool safer than narrow groups? 8+2 on 100 disks, with and without a wait for repairs
model: pool
disks: 100
width: 10
parity: 2
afr: 1%
rebuild_time: 200h   # a disk's size over its bandwidth for repairs
mission: 1y
sweep:
  placement: [fixed, spread]
  replace_after: [0h, 24h]
