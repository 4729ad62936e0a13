# Triple modular redundancy with repair, written out as a Markov chain
# Saltzer and Kaashoek, 8.4.4: the book's approximation gives 6,000,000 hours, the chain 6,005,000.
model: markov
initial: three
up: [three, two]
transitions:
  - {from: three, to: two, rate: 3/6000h}
  - {from: two, to: three, rate: 1/h}
  - {from: two, to: failed, rate: 2/6000h}
times: [1y, 100y, 1000y]
