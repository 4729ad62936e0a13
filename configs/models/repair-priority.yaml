# Whether to repair hardware or software first, while a new system is debugged
# Fukumoto, 5.3.2 and Figure 5.6.
model: hardware_software
software_errors: 10
hardware_failure_rate: 0.05
hardware_repair_rate: 0.025
software_failure_rate: 0.02
software_repair_rate: 0.05
times: [10, 100, 500, 1000]
sweep:
  first: [hardware, software]
