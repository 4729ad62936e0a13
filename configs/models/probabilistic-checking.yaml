# The share of accesses to check for errors, so that a store serves most requests in its mission
# Chen and Yen, Figures 2 and 3.
model: checking
arrival_rate: 3/s
service_rate: 5/s
check_rate: 5/s
error_rate: 5e-7/s
mission: 3e6s
queue: 100
