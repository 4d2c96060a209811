# Two small levels with one of everything. The action `jam` always fails.
version: 1
levels:
  - name: ground
    elevation: 0
    boundary: &outline [[0, 0], [12, 0], [12, 3], [14, 3], [14, 5], [12, 5], [12, 8], [0, 8]]
    obstacles:
      - [[8.9, 0], [9.1, 0], [9.1, 3], [8.9, 3]]
      - [[8.9, 5], [9.1, 5], [9.1, 8], [8.9, 8]]
    doors: [{name: gate, line: [[9, 3], [9, 5]], opens_in: 1}]
    endpoints:
      {rack: [4, 7], dock: [7, 7], plug: [7, 1], bay-1: [1, 1], bay-2: [1, 4], bay-3: [1, 7], bay-4: [4, 1]}
  - name: upper
    elevation: 3
    boundary: *outline
    endpoints: {attic: [6, 7], bay-5: [3, 1], plug-2: [6, 1]}
lifts:
  - {name: hoist, cabins: {ground: [13, 4], upper: [13, 4]}, radius: 0.9, speed: 1, opens_in: 1}
parking: [bay-1, bay-2, bay-3, bay-4, bay-5]
chargers: [plug, plug-2]
actions:
  jam: {seconds: 1, fails: 1}
robots:
  - id: r1
    radius: 0.3
    max_speed: 1
    start: bay-1
    battery: {capacity: 5000, charge: 0.99, driving: 100, idle: 1, charging: 1000}
  - {id: r2, radius: 0.3, max_speed: 1, start: bay-2}
  - {id: r3, radius: 0.3, max_speed: 1, start: bay-3}
