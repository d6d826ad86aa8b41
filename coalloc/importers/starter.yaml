# A team to edit into your own. Check it with `coalloc check FILE`, and run it with `coalloc run FILE`.
# For completion in an editor, run `coalloc new --schema coalloc.schema.json`, and start this file with the comment
# "yaml-language-server: $schema=coalloc.schema.json".
version: 1
name: my-team

# The limits that the whole team shares. Each row has one of at_most, at_least and equal, and a list makes it a series.
constraints:
  hours: {at_most: 40}
  orders: {at_least: 15}

# Agents choose their own x: one amount for each part.
agents:
  lathe:
    parts: [shaft, pin]
    cost: {quadratic: [[1, 0.2], [0.2, 2]], linear: [0, 1]}   # xᵀQx + lᵀx + constant, with no ½
    bounds: {min: 0, max: [10, 20]}                           # one number, or one for each part
    contributes: {hours: [1, 2], orders: [1, 0.5]}            # per unit of each part; a row left out is zero
    # constraints:                                            # private rows, which never leave this node
    #   steel: {terms: {shaft: 3, pin: 1}, at_most: 25}       # a map by part name serves wherever a list does
    # integer: [shaft]                                        # whole numbers
  oven:
    parts: [casting]
    cost: {quadratic: [0.5]}                                  # a flat list is a diagonal
    bounds: {min: 0, max: 15}
    contributes: {hours: [1.5], orders: [1]}

# Optional. A human cannot be commanded: their workload y responds to the x of neighbouring agents.
humans:
  fitter:
    parts: [assembly]
    cost: {quadratic: [3]}
    contributes: {hours: [1], orders: [1]}
    response:                                                 # or just {attitude: risk-averse}
      model: affine                                           # y = offset + Σ weights·x
      offset: [4]
      weights: {lathe: [[-0.1, -0.2]], oven: [[-0.1]]}

# Who exchanges frames with whom. Or write a kind: ring, star, path, complete or small-world.
graph:
  edges: [[lathe, oven], [lathe, fitter], [oven, fitter]]

# Optional. These are the defaults.
# algorithm: {law: admm, pacing: async}

# Optional. Times count from the start of solving, and a fault with no `until` lasts for good.
# faults:
#   - {link: [lathe, oven], delay: 20ms, jitter: 5ms, loss: 0.1}
#   - {at: 1s, until: 3s, node: oven, crash: true}
