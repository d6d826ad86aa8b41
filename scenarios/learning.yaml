# The proxy starts with a wrong model of the inspector, and learns the true one from observations while the team runs.
# All numbers are synthetic. `coalloc solve learning` gives the optimum of the true model.
version: 1
name: learning
constraints:
  hours: {at_most: 30, unit: h}
  demand: {at_least: 16}
agents:
  arm:
    parts: [bolt, nut]
    cost: {quadratic: [1, 1.5]}
    bounds: {min: 0, max: 10}
    contributes: {hours: [1, 1.2], demand: [1, 0.8]}
  press:
    parts: [gasket]
    cost: {quadratic: [0.6]}
    bounds: {min: 0, max: 12}
    contributes: {hours: [1.5], demand: [1]}
  welder:
    parts: [frame]
    cost: {quadratic: [1.2]}
    bounds: {min: 0, max: 10}
    contributes: {hours: [0.8], demand: [1]}
humans:
  inspector:
    parts: [fasteners, seals]
    cost: {quadratic: [1.5, 1]}
    contributes: {hours: [1, 1]}
    response:                   # the truth: the simulated human follows it, and the proxy never sees it
      model: softplus
      offset: [6, 5]
      weights: {arm: [[-0.4, -0.3], [0, -0.1]], press: [[0], [-0.3]]}
    learning:
      initial:                  # the proxy's first guess has the wrong level and the wrong slopes
        model: softplus
        offset: [1, 1]
        weights: {arm: [[0.2, 0.2], [0, 0]], press: [[0], [0.2]]}
      observations: simulated   # or external: see docs/humans.md
      noise: 0                  # try 0.05
graph:
  edges: [[arm, press], [press, welder], [welder, arm], [arm, inspector], [press, inspector]]
