# How a periodic diagnostic lowers the chance of an unreliable result, and what it costs
# Shin and Lee, with the rates of Figures 4 and 5.
model: detection
fault_rate: 1e-6
deactivation_rate: 0.1
activation_rate: 0.2
error_rate: 0.2
detection_rate: 0.5
benign_detection_rate: 0.1
signal_coverage: 0.6
task_time: 111.25
diagnostic: {rate: 50, after: 10, takes: 0.125}
