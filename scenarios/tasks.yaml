# Who does what in an assembly cell. Each task goes whole to one robot or to the fitter, within their minutes, and
# the inspector checks what the robots have done. All numbers are synthetic.
version: 1
name: tasks
constraints:
  weld: {equal: 1}
  drill: {equal: 1}
  deburr: {equal: 1}
  glue: {equal: 1}
  wire: {equal: 1}
  paint: {equal: 1}
  pack: {equal: 1}
agents:
  arm:
    parts: [weld, drill, deburr, glue, pack]      # what it can do
    integer: true
    bounds: {min: 0, max: 1}
    cost: {linear: [6, 3, 4, 5, 2]}
    contributes: {weld: {weld: 1}, drill: {drill: 1}, deburr: {deburr: 1}, glue: {glue: 1}, pack: {pack: 1}}
    constraints:
      minutes: {terms: [25, 15, 20, 15, 10], at_most: 45}
  gantry:
    parts: [weld, drill, glue, paint, pack]
    integer: true
    bounds: {min: 0, max: 1}
    cost: {linear: [8, 4, 3, 5, 4]}
    contributes: {weld: {weld: 1}, drill: {drill: 1}, glue: {glue: 1}, paint: {paint: 1}, pack: {pack: 1}}
    constraints:
      minutes: {terms: [30, 10, 15, 25, 15], at_most: 45}
  fitter:                                         # a person who is given tasks is an agent
    person: true                                  # who is drawn as a person, and has a page
    parts: [deburr, glue, wire, paint, pack]
    integer: true
    bounds: {min: 0, max: 1}
    cost: {linear: [9, 8, 10, 12, 7]}
    contributes: {deburr: {deburr: 1}, glue: {glue: 1}, wire: {wire: 1}, paint: {paint: 1}, pack: {pack: 1}}
    constraints:
      minutes: {terms: [15, 10, 30, 25, 10], at_most: 55}
humans:
  inspector:                                      # a person whose work follows from the robots' is a human
    parts: [minutes]
    bounds: {max: 30}
    cost: {linear: 0.2}
    response:
      model: affine
      offset: 5
      weights: {arm: {weld: 8, drill: 3, deburr: 2, glue: 4}, gantry: {weld: 5, drill: 4, glue: 3, paint: 6}}
graph: {kind: ring}
