# A village's day in twelve steps of two hours, in kW, kWh and € per step. All numbers are synthetic.
version: 1
name: microgrid
constraints:
  demand: {equal: [32, 28, 30, 48, 60, 58, 55, 56, 70, 92, 78, 46], unit: kW}
agents:
  solar:
    parts: {output: 12}
    units: kW
    bounds: {min: 0, max: [0, 0, 2, 20, 62, 95, 100, 74, 30, 3, 0, 0]}
    contributes: {demand: {output@t: 1}}
  diesel:
    parts: {output: 12}
    units: kW
    before: {output: 15}
    bounds: {min: 0, max: 60}
    cost: {piecewise: {output: [[0, 0], [30, 13], [50, 25], [60, 34]]}}
    contributes: {demand: {output@t: 1}}
    constraints:
      ramp: {terms: {output@t: 1, output@t-1: -1}, at_least: -15, at_most: 15}
  grid:
    parts: {import: 12}
    units: kW
    bounds: {min: 0, max: 35}
    cost: {linear: [0.3, 0.28, 0.3, 0.5, 0.56, 0.5, 0.46, 0.5, 0.7, 0.9, 0.8, 0.4], quadratic: 0.001}
    contributes: {demand: {import@t: 1}}
  battery:
    parts: {charge: 12, discharge: 12, energy: 12}
    units: {charge: kW, discharge: kW, energy: kWh}
    before: {energy: 40}
    bounds: {min: {charge: 0, discharge: 0, energy: 15}, max: {charge: 30, discharge: 30, energy: 150}}
    cost: {quadratic: {charge: 0.0005, discharge: 0.0005}}
    contributes: {demand: {discharge@t: 1, charge@t: -1}}
    constraints:
      store: {terms: {energy@t: 1, energy@t-1: -1, charge@t: -1.9, discharge@t: 2.1}, equal: 0}
      tomorrow: {terms: {energy@11: 1}, at_least: 40}
  pump:
    parts: {power: 12}
    units: kW
    bounds: {min: 0, max: 20}
    cost: {log: 2}                                # water is worth more the less of it there is
    contributes: {demand: {power@t: -1}}
graph: {kind: ring}
