# Economic dispatch of three thermal units, in MW and $/h.
# The figures are those of example 3A in Wood and Wollenberg, "Power Generation, Operation, and Control".
version: 1
name: dispatch
constraints:
  demand: {equal: 850, unit: MW}
agents:
  unit1:
    parts: [MW]
    cost: {quadratic: [0.001562], linear: [7.92], constant: 561}
    bounds: {min: 150, max: 600}
    contributes: {demand: [1]}
  unit2:
    parts: [MW]
    cost: {quadratic: [0.00194], linear: [7.85], constant: 310}
    bounds: {min: 100, max: 400}
    contributes: {demand: [1]}
  unit3:
    parts: [MW]
    cost: {quadratic: [0.00482], linear: [7.97], constant: 78}
    bounds: {min: 50, max: 200}
    contributes: {demand: [1]}
graph: {kind: ring}
