# Two failure modes with means of 30 and 60 days give an MTTF of 20 days
# Saltzer and Kaashoek, 8.2.
model: lifetime
distribution:
  - exponential: 30d
  - exponential: 60d
mttr: 2h
times: [1d, 10d, 20d, 60d]
