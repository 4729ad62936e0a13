# Retries hide weak sectors: after how many masked errors does maintenance give most availability?
#
# Weak sectors pile up, so errors come sooner and retries fail more often, until a maintenance
# moves the data to spare sectors.
seed: 1
trials: 4
duration: 60d

disk: {sectors: 64, sector_size: 128, spare_sectors: 100000}
stack: [raw, fail_fast, {careful: {tries: 3}}]

workload:
  retry:
    rate: 4/h
    working_set: 4
    maintain_after: 4
    maintenance_time: 20min
    repair_time: {exponential: 30min}
    retry_time: 1s

faults:
  - kind: intermittent
    rate: 1/h
    sector: written
    active_for: 10h
    benign_for: 1h
    error_probability: 30%

sweep:
  workload.retry.maintain_after: [1, 4, 12]

expect:
  operations.silent: 0
