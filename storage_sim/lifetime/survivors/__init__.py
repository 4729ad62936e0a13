"""Repair onto the survivors: every live disk reads and writes, the most exposed stripes first.

Stripes are counted by cell. Those of one cell are repaired side by side and finish together, and a
cell gets the bandwidth that those before it leave. When nothing is left to repair, new disks take
the dead ones' places, and the pool is as it began. A disk that has been away for `replace_after` is
copied with whatever bandwidth is left, until it is back or all of it has been copied.

Amounts are in placement groups, or under `spread` in disks' worth of stripes.

One piece goes to one disk, so a disk that is in few groups is repaired more slowly. The load is
taken to be even over the disks that can take it, and a local code to read k pieces once a stripe
lacks two. Under `spread`, a stripe's missing pieces are taken to lie evenly on the dead disks.
"""
