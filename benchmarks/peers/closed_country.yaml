name: closed_country

symbols:
  exogenous: [A]
  states: [k]
  controls: [l, i]
  parameters: [alpha, beta, delta, eta, sigma]

definitions: |
  y[t] = A[t]*k[t]^alpha*l[t]^(1-alpha)
  c[t] = y[t] - i[t]
  uc[t] = eta*c[t]^(eta*(1-sigma)-1)*(1-l[t])^((1-eta)*(1-sigma))

equations:
  arbitrage: |
    c[t] - eta/(1-eta)*(1-alpha)*y[t]*(1-l[t])/l[t] ⟂ 0.1 <= l[t] <= 0.6
    1 - beta*uc[t+1]/uc[t]*(1-delta+alpha*y[t+1]/k[t+1]) ⟂ -inf <= i[t] <= inf
  transition: |
    k[t] = (1-delta)*k[t-1] + i[t-1]

# dolo starts from these values: the steady state without shocks.
calibration:
  alpha: 0.36
  beta: 0.99
  delta: 0.025
  eta: 0.36
  sigma: 2
  A: 1.0
  rent: 1/beta - 1 + delta
  ratio: eta/(1-eta)*(1-alpha)/(1-delta*alpha/rent)
  l: ratio/(1+ratio)
  k: l*(alpha/rent)^(1/(1-alpha))
  i: delta*k

exogenous: !MarkovChain
  values: [[0.95613], [1.0448]]
  transitions: [[0.9, 0.1], [0.1, 0.9]]

domain:
  k: [8, 18]

options:
  grid: !Cartesian
    orders: [20]
