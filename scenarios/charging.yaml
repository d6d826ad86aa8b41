# Four cars charge overnight on one feeder, over twelve hours, in kW, kWh and € per kWh. All numbers are synthetic.
version: 1
name: charging
clock: {step: 1h}                                                    # `coalloc advance` lets an hour pass
constraints:
  feeder: {at_most: [8, 8, 10, 12, 16, 16, 16, 16, 16, 14, 10, 8], unit: kW}   # a list makes a series: feeder@0 … feeder@11
agents:
  van: &car
    parts: {power: 12, energy: 12}
    units: {power: kW, energy: kWh}
    before: {energy: 10}
    bounds: {min: 0, max: {power: 11, energy: 75}}
    cost:
      linear: {power: [0.34, 0.32, 0.27, 0.22, 0.18, 0.15, 0.14, 0.14, 0.16, 0.2, 0.26, 0.31]}
      quadratic: {power: 0.004}                                      # fast charging wears the battery
    contributes: {feeder: {power@t: 1}}
    constraints:                                                     # private rows, which never leave the car
      charge: &charge {terms: {energy@t: 1, energy@t-1: -1, power@t: -0.9}, equal: 0}
      ready: {terms: {energy@11: 1}, at_least: 55}
  taxi:
    <<: *car
    before: {energy: 20}
    constraints: {charge: *charge, ready: {terms: {energy@5: 1}, at_least: 48}}    # it leaves early
  estate:
    <<: *car
    bounds: {min: 0, max: {power: 7.4, energy: 60}}
    constraints: {charge: *charge, ready: {terms: {energy@11: 1}, at_least: 38}}
  mini:
    <<: *car
    bounds: {min: 0, max: {power: 3.7, energy: 30}}
    constraints: {charge: *charge, ready: {terms: {energy@9: 1}, at_least: 26}}
graph: {kind: ring}
