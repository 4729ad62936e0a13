# Three disks with a voter, repaired in ten hours: an MTTF of about 3,650 years
# Saltzer and Kaashoek, 8.4.4.
model: redundancy
replicas: 3
needed: 2
mttf: 5y
mttr: 10h
mission: 10y
