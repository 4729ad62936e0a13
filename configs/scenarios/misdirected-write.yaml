# A well-formed write lands on another sector, so that two are wrong. Which stack masks both?
#
# Without fail_fast both are silent. The address in the trailer finds the one that was overwritten,
# and verified writes find the one that was missed. The mirror then masks them.
on_data_loss: continue
disk: {sectors: 64, sector_size: 512}
stack: [raw, durable: {raid: 1}]
workload:
  script:
    - put: 5
    - put: 9
    - inject: {kind: misdirected_write, disk: 0, to: 9}
    - put: 5
    - note: On disk 0, sector 9 now holds what was meant for sector 5.
    - get: 9
    - get: 5
sweep:
  stack:
    - [raw, durable: {raid: 1}]
    - [raw, fail_fast: {verify_writes: false}, durable: {raid: 1}]
    - [raw, fail_fast: {verify_writes: true}, durable: {raid: 1}]
