# Fail-vote, purging, fail-fast replicas and pair-and-compare, with six replicas each
# Saltzer and Kaashoek, 8.4.3. Times are in units of one replica's MTTF.
model: redundancy
replicas: 6
mttf: 1
mission: 0.1
sweep:
  scheme: [fail_vote, pair_and_compare, purging, fail_fast]
