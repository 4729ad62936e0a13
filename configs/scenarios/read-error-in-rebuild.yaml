# A rebuild meets a decayed sector on a surviving disk. What keeps that stripe from being lost?
#
# The rebuild finishes, and the stripe fails until it is rewritten. Cure: scrub more often, or
# have a second parity.
on_data_loss: continue
disk: {size: 4TB}
stack:
  - raw
  - fail_fast
  - careful
  - durable: {raid: 5, disks: 4}
  - scrub: {every: 26w}
workload:
  script:
    - put: {sector: 0, count: 6}
    - inject: {kind: decay, disk: 1, sector: 0}
    - wait: 30d
    - inject: {kind: disk_failure, disk: 2}
    - wait: 2d
    - note: The rebuild is over. Sector 1 lay in the damaged stripe, and sector 4 did not.
    - get: 1
    - get: 4
    - note: Writing a lost sector makes it readable again.
    - put: 1
    - get: 1
sweep:
  stack.durable.raid: [5, 6]
  stack.scrub.every: [26w, 1w]
