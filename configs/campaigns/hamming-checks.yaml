# Hamming-coded records: what share of checked accesses serves most requests, and how reliably?
#
# Checks slow the queue down, and an unchecked bit flip ends the mission. The stack counts each
# flip as lost data; `workload.failed` says how often the store really failed.
seed: 1
trials: 300
duration: 1min
on_data_loss: continue

disk: {sectors: 8, sector_size: 9}
stack: [raw]

workload:
  checking:
    rate: 3/s
    access_time: 200ms
    check_time: 300ms
    probability: 50%
    flip_rate: 1/min
    queue: 10

sweep:
  workload.checking.probability: [10%, 50%, 90%]
