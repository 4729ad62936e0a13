# Checkpoints come closer together while the failure rate rises
# Fukumoto, Table 2.2 and Figure 2.8. Times are in seconds, and rates per updated page.
model: checkpoint_sequence
pages: 2e6
failure_rate: {start: 1e-7, end: 1e-6}
checkpoint_time: 5
redo_time_per_page: 0.1
undo_time: 5
constant_rate: 5.35e-7
