version: 1
constraints: {orders: {at_least: 8}}
agents:
  lathe: {parts: [shaft, pin], cost: {quadratic: [1, 2]}, bounds: {min: 0, max: 10}, contributes: {orders: [1, 1]}}
  oven: {cost: {quadratic: [1]}, bounds: {min: 0, max: 10}, contributes: {orders: [1]}}
humans:
  fitter: {cost: {quadratic: [1]}, response: {file: response-model.json}}
  checker: {cost: {quadratic: [1]}, response: {agents: [oven], utility: {file: utility-model.json}}}
graph: {kind: ring}
