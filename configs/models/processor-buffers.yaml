# The buffer size that loses fewest jobs, for two processors with shared or split buffers
# Fukumoto, Figure 4.7.
model: multiprocessor
processor_failure_rate: 0.001
processor_repair: &repair {gamma: {shape: 2, mean: 1}}
buffer_failure_rate: 0.0001
buffer_repair: *repair
arrival_rate: 15000
service_rate: 10000
sweep:
  buffers: [shared, split]
