# The best checkpoint interval for three MTTFs and two Weibull shapes
# Fukumoto, Table 2.1 and Figure 2.2. Times are in seconds.
model: checkpoint
checkpoint_time: 2
update_share: 0.8
redo_ratio: 1.5
undo_time: 2
sweep:
  shape: [1, 0.5]
  mttf: [1e4, 2.5e4, 5e4]
