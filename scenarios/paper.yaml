# A team of the shape in Yao, Mbagna Nanko, Wang and Wang, "Distributed Resource Allocation for Human-Autonomy Teaming
# under Coupled Constraints". The paper publishes no numbers, so all of these are synthetic.
version: 1
name: paper
constraints:
  hours: {at_most: 62, unit: h}
  energy: {at_most: 30, unit: kWh}
  pumps: {at_least: 30}
  valves: {at_least: 26}
agents:
  arm:
    parts: [bolt, nut, bracket]
    cost: {quadratic: [[1.0, 0.2, 0.1], [0.2, 0.8, 0.1], [0.1, 0.1, 1.2]]}
    bounds: {min: 0, max: 10}
    contributes: {hours: [0.9, 0.6, 1.1], energy: [0.4, 0.3, 0.7], pumps: [1.0, 0.3, 0.8], valves: [0.2, 0.9, 0.5]}
  mill:
    parts: [shaft, gear, housing, flange, stem]
    cost:
      quadratic:
        - [1.1, 0.1, 0.0, 0.1, 0.0]
        - [0.1, 1.3, 0.2, 0.0, 0.0]
        - [0.0, 0.2, 1.5, 0.1, 0.1]
        - [0.1, 0.0, 0.1, 0.9, 0.2]
        - [0.0, 0.0, 0.1, 0.2, 1.0]
    bounds: {min: 0, max: 10}
    contributes:
      hours: [0.8, 1.0, 1.2, 0.7, 0.6]
      energy: [2.2, 2.6, 2.8, 1.6, 1.9]
      pumps: [1.1, 1.2, 0.9, 0.3, 0.0]
      valves: [0.0, 0.2, 0.7, 0.9, 1.1]
  printer:
    parts: [impeller, cover, seat, handle]
    cost: {quadratic: [[1.4, 0.1, 0.1, 0.0], [0.1, 0.9, 0.0, 0.1], [0.1, 0.0, 1.1, 0.2], [0.0, 0.1, 0.2, 0.8]]}
    bounds: {min: 0, max: 10}
    contributes:
      hours: [1.5, 1.1, 1.2, 0.9]
      energy: [0.3, 0.2, 0.3, 0.2]
      pumps: [1.3, 0.7, 0.0, 0.1]
      valves: [0.0, 0.3, 1.1, 0.8]
  welder:
    parts: [frame, pipe]
    cost: {quadratic: [[1.2, 0.2], [0.2, 1.0]]}
    bounds: {min: 0, max: 10}
    contributes: {hours: [1.0, 0.8], energy: [2.8, 2.2], pumps: [1.1, 0.4], valves: [0.3, 1.0]}
  press:
    parts: [gasket]
    cost: {quadratic: [0.9]}
    bounds: {min: 0, max: 10}
    contributes: {hours: [0.5], energy: [0.5], pumps: [0.7], valves: [0.7]}
humans:
  inspector:
    parts: [fasteners, machining, seals]
    cost: {quadratic: [0.5, 0.6, 0.5]}
    contributes: {hours: [1.0, 1.2, 0.9], energy: [0.1, 0.1, 0.1], pumps: [0.7, 0.8, 0.5], valves: [0.5, 0.5, 0.8]}
    response:
      attitude: risk-averse
      reliability: {arm: 0.92, mill: 0.88}
      base: 4.5
      weights:
        arm: [[-0.8, -0.8, -0.4], [0, 0, -0.4], [0, 0, 0]]
        mill: [[0, 0, 0, 0, 0], [-0.4, -0.4, -0.4, 0, 0], [0, 0, 0, -0.8, -0.8]]
  assembler:
    parts: [rotors, covers, seats, frames, pipes]
    cost: {quadratic: [1.6, 1.4, 1.5, 1.8, 1.5]}
    contributes:
      hours: [1.2, 0.8, 1.0, 1.3, 0.9]
      energy: [0.1, 0.1, 0.1, 0.2, 0.1]
      pumps: [0.7, 0.4, 0.0, 0.6, 0.2]
      valves: [0.0, 0.2, 0.7, 0.2, 0.6]
    response:
      attitude: risk-seeking
      reliability: {printer: 0.88, welder: 0.92}
      base: 3
      weights:
        printer: [[-0.5, 0, 0, 0], [0, -0.5, 0, 0], [0, 0, -0.5, -0.25], [0, 0, 0, 0], [0, 0, 0, 0]]
        welder: [[0, 0], [0, 0], [0, 0], [-0.5, 0], [0, -0.5]]
graph:
  edges:
    - [arm, mill]
    - [mill, printer]
    - [printer, welder]
    - [welder, press]
    - [press, arm]
    - [arm, inspector]
    - [mill, inspector]
    - [printer, assembler]
    - [welder, assembler]
algorithm: {law: saddle}
