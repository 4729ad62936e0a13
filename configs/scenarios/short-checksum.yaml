# An 8-bit CRC accepts about one corruption in 256. Does a longer one stop the silent reads?
#
# Noise spoils half of all reads. The checksum catches it and a retry masks it, but not always.
# Cure: a longer checksum.
duration: 1h
disk: {sectors: 64, sector_size: 512}
stack:
  - raw
  - fail_fast: {checksum: crc-8}
  - careful: {tries: 30}
workload:
  random: {rate: 1/s, reads: 100%, fill: true}
faults:
  - {kind: soft_read, probability: 50%}
sweep:
  stack.fail_fast.checksum: [crc-8, crc-32c]
