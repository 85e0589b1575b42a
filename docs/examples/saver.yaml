# A saver who cannot borrow, as dolo takes it.
name: saver

symbols:
  exogenous: [y]
  states: [a]
  controls: [s]
  parameters: [beta, R]

definitions: |
  c[t] = y[t] + R*a[t] - s[t]

equations:
  arbitrage: |
    1 - beta*R*c[t]/c[t+1] ⟂ 0 <= s[t] <= inf
  transition: |
    a[t] = s[t-1]

calibration:
  beta: 0.9
  R: 1.02
  y: 1
  a: 0
  s: 0

domain:
  a: [0, 2]

exogenous: !MarkovChain
  values: [[0.7], [1.3]]
  transitions: [[0.8, 0.2], [0.2, 0.8]]
