# A store of 16 x 10 m for a shift of work: pallets go from four racks to two docks. The batteries
# are tiny, so that you see the robots charge within minutes.
version: 1

boundary: [[0, 0], [16, 0], [16, 10], [0, 10]]
obstacles:
  - [[6, 4], [10, 4], [10, 6], [6, 6]]

endpoints:
  rack-1: [4, 9.2]
  rack-2: [7, 9.2]
  rack-3: [10, 9.2]
  rack-4: [13, 9.2]
  dock-1: [15.2, 3]
  dock-2: [15.2, 6]
  charger-1: [6, 0.8]
  charger-2: [9, 0.8]
  bay-1: [0.8, 2]
  bay-2: [0.8, 4]
  bay-3: [0.8, 6]
  bay-4: [0.8, 8]

parking: [bay-1, bay-2, bay-3, bay-4]
chargers: [charger-1, charger-2]

actions:
  pick: {seconds: 4}
  drop: {seconds: 3}
  scan: {seconds: 1, fails: 0.2}  # One scan in five fails in the simulated world.

robots:
  - &lifter
    id: r1
    radius: 0.35
    max_speed: 1.2
    capabilities: [lift]
    battery: {capacity: 20, charge: 0.9, driving: 200, idle: 10, charging: 1200}
    start: bay-1
  - {<<: *lifter, id: r2, start: bay-2}
  - {<<: *lifter, id: r3, capabilities: [lift, scanner], capacity: 2, start: bay-3}
