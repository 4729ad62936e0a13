# The availability of a new system that retries once, as it settles
# Fukumoto, 5.3.1 and Figure 5.4. Times are in hours.
model: retry
retries: 1
success_probability: 90%
mttf: 100
repair_time: 1
maintenance_time: 5
times: [10, 100, 200, 400, 600]
