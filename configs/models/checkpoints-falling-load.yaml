# Checkpoints move apart while the failure rate falls
# Fukumoto, Table 2.3 and Figure 2.9. Times are in seconds, and rates per updated page.
model: checkpoint_sequence
pages: 1e6
failure_rate: {start: 1e-6, end: 1e-8}
checkpoint_time: 5
redo_time_per_page: 0.1
undo_time: 5
constant_rate: 5.35e-7
