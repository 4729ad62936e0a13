# After how many successful retries to maintain a system, for the highest availability
# Fukumoto, Table 3.1 and Figure 3.2. Times are in hours.
model: retry
mttf: 100
repair_time: 1
maintenance_time: 1
sweep:
  retries: [1, 2, 3, 4]
  success_probability: [0.5, 0.6, 0.7, 0.8, 0.9, 0.99]
