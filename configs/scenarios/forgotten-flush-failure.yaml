# A failed flush drops its sectors, and the retry succeeds ("fsyncgate"). What prevents the loss?
#
# Cure: treat the first failure as final, so that nothing vouches for the dropped writes.
on_data_loss: continue
disk: {sectors: 64, sector_size: 512}
stack:
  - raw
  - fail_fast
  - cache: {on_flush_failure: forget}
workload:
  script:
    - put: {sector: 5, data: old}
    - flush
    - put: {sector: 5, data: new}
    - inject: {kind: flush_failure}
    - flush
    - note: The program does the natural thing, and tries again.
    - flush
    - get: 5
sweep:
  stack.cache.on_flush_failure: [forget, final]
