# The chance of an unreliable result when an intermittent fault's errors are found late
# Shin and Lee, with the rates of Figure 4.
model: detection
fault_rate: 1e-6
deactivation_rate: 0.1
activation_rate: 0.2
error_rate: 0.2
detection_rate: 0.5
benign_detection_rate: 0.1
signal_coverage: 0.6
task_time: 100
