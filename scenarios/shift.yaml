# Two robots and two people pack orders over eight hours. The people take up what the robots leave, and are cheaper,
# but they tire: the robots must work ahead of that. All numbers are synthetic.
version: 1
name: shift
clock: {step: 1h}                                 # `coalloc advance` lets an hour pass
constraints:
  orders: {at_least: [24, 25, 27, 28, 22, 27, 29, 26], unit: orders}
agents:
  picker:
    parts: {work: 8}
    units: orders
    bounds: {min: 0, max: 12}
    cost: {quadratic: 0.5, linear: 2}
    contributes: {orders: {work@t: 1}}
    constraints:
      battery: {terms: {work: 1}, at_most: 72}    # a series' bare name is the sum over its steps
  packer:
    parts: {work: 8}
    units: orders
    bounds: {min: 0, max: 14}
    cost: {quadratic: 0.7, linear: 1}
    contributes: {orders: {work@t: 1}}
humans:
  ana:
    parts: {work: 8}
    units: orders
    bounds: {max: 7}
    cost: {quadratic: 0.1}
    contributes: {orders: {work@t: 1}}
    fatigue: {gain: 1, recovery: 0.2, limit: 15, before: 0}
    response: {model: affine, offset: 9, weights: {picker: -0.4, packer: -0.15}}   # the same at every step
  ben:
    parts: {work: 8}
    units: orders
    bounds: {max: 6}
    cost: {quadratic: 0.15}
    contributes: {orders: {work@t: 1}}
    fatigue: {gain: 1, recovery: 0.25, limit: 9, before: 4}
    response: {model: affine, offset: 8, weights: {packer: -0.5}}
graph:
  edges: [[picker, packer], [picker, ana], [packer, ana], [packer, ben], [ana, ben]]
