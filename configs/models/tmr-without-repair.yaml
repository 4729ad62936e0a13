# Three engines of which two must work: a lower MTTF than one engine, but a far safer flight
# Saltzer and Kaashoek, 8.4.3. Times are in hours.
model: redundancy
replicas: 3
needed: 2
mttf: 6000
mission: 6
