# Fault schedules for `coalloc sweep paper --faults examples/faults.yaml`. Each is a list, as in a scenario.
none: []
partition:
  - {at: 50ms, until: 5s, partition: [welder, press]}
crash:
  - {at: 50ms, until: 5s, node: mill, crash: true}
