version: 1
name: small-cell
constraints:
  hours: {at_most: 40}
  demand: {at_least: 12}
agents:
  arm:
    parts: [bolt, nut]
    cost:
      quadratic:
      - [1, 0]
      - [0, 2]
      linear: [0, 1]
    bounds:
      min: 0
      max: [10, 20]
    contributes:
      hours: [1, 2]
      demand: [1, 0.5]
  press:
    cost:
      quadratic: [0.5]
    bounds: {min: 0}
    contributes:
      hours: [1.5]
      demand: [1]
humans:
  inspector:
    cost:
      quadratic: [3]
    contributes:
      hours: [1]
      demand: [1]
    response:
      model: affine
      offset: [4]
      weights:
        arm:
        - [-0.1, -0.2]
        press:
        - [-0.1]
graph:
  edges:
  - [arm, press]
  - [arm, inspector]
  - [press, inspector]
faults:
- at: 10ms
  until: 40ms
  link: [arm, press]
  loss: 0.2
