# A disk with infant mortality and wear-out, whose mean life is far below its data sheet's MTTF
# The shape of the curve in Saltzer and Kaashoek, 8.2. The figures are only an illustration.
model: lifetime
distribution:
  bathtub:
    infant: {shape: 0.5, scale: 200y}
    mttf: 300000h
    wear_out: {shape: 8, scale: 7y}
times: [1mo, 1y, 2y, 3y, 4y, 5y, 6y]
