# Two units and one repairer as a Markov chain: steady state, transient and convergence time
# The hardware of Fukumoto's section 5.3.2, without its software.
model: markov
initial: both_up
up: [both_up, one_up]
transitions:
  - {from: both_up, to: one_up, rate: 0.1}
  - {from: one_up, to: none_up, rate: 0.05}
  - {from: one_up, to: both_up, rate: 0.025}
  - {from: none_up, to: one_up, rate: 0.025}
times: [10, 50, 200]
