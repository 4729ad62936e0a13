# The chance that several disks failing at once lose data, in a pool of 8+3 across twenty hosts
model: burst
topology: {rack: 4, host: 5, disk: 10}
width: 11
parity: 3
placement: {random: 2048}
domain: host
sweep:
  failures: [3, 4, 6]
