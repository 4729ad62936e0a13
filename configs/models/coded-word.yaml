# What no code, parity, Hamming and SEC-DED distances do with bit errors in a 72-bit word
# Saltzer and Kaashoek, 8.7.
model: word_errors
bits: 72
bit_error_probability: 1e-6
sweep:
  distance: [1, 2, 3, 4]
