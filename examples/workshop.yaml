# A workshop of 22 x 12 m with a mixed fleet: two heavy differential carts, two light ones, and two
# robots on mecanum wheels. None of them keeps exactly to its path.
version: 1
clearance: 0.03

boundary: [[0, 0], [22, 0], [22, 12], [0, 12]]
obstacles:
  - [[5, 4], [9, 4], [9, 8], [5, 8]]

zones:
  - {name: lift shaft, polygon: [[13, 5], [16, 5], [16, 8], [13, 8]], keep_out: true}
  - {name: benches, polygon: [[12, 0], [17, 0], [17, 3], [12, 3]], max_speed: 0.4}

endpoints:
  lathe: [5, 0.8]
  mill: [9, 0.8]
  bench-1: [13, 0.8]
  bench-2: [16, 0.8]
  dock-1: [21.2, 2]
  dock-2: [21.2, 6]
  dock-3: [21.2, 10]
  paint: [17, 11.2]
  tools: [11, 11.2]
  scrap: [6, 11.2]
  bay-1: [0.8, 1]
  bay-2: [0.8, 3]
  bay-3: [0.8, 5]
  bay-4: [0.8, 7]
  bay-5: [0.8, 9]
  bay-6: [0.8, 11]

parking: [bay-1, bay-2, bay-3, bay-4, bay-5, bay-6]

robots:
  - &heavy
    id: heavy-1
    radius: 0.45
    max_speed: 0.8
    tracking_error: 0.05
    drive: differential
    max_turn_rate: 0.7
    max_acceleration: 0.3
    max_braking: 0.6
    start: bay-1
  - &light
    id: light-1
    radius: 0.3
    max_speed: 1.2
    tracking_error: 0.04
    drive: differential
    max_turn_rate: 1.5
    max_acceleration: 0.8
    start: bay-2
  - {id: mecanum-1, radius: 0.35, max_speed: 1.0, tracking_error: 0.08, max_acceleration: 1, start: bay-3}
  - {<<: *heavy, id: heavy-2, start: bay-4}
  - {<<: *light, id: light-2, start: bay-5, heading: 3.14}
  - {id: mecanum-2, radius: 0.35, max_speed: 1.0, tracking_error: 0.08, max_acceleration: 1, start: bay-6}
