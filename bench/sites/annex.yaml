# A site for `baton bench soak`. It is small, so that a run is quick, and has everything that robots must
# share: a lift, a door, a station with a queue, and chargers.
version: 1

levels:
  - name: ground
    elevation: 0
    # The recess in the outline is the lift's shaft.
    boundary: &outline [[2, 0], [11, 0], [11, 6], [2, 6], [2, 4], [0, 4], [0, 2], [2, 2]]
    obstacles:
      - [[7.9, 0], [8.1, 0], [8.1, 2.2], [7.9, 2.2]]
      - [[7.9, 3.8], [8.1, 3.8], [8.1, 6], [7.9, 6]]
    endpoints:
      dock: [10.4, 3]
      wait: [10.4, 5.4]
      scrap: [10.4, 0.6]
      rack-1: [4, 5.4]
      bay-1: [3.2, 0.6]
      bay-2: [4.6, 0.6]
      bay-3: [6, 5.4]
      charger-1: [6.2, 0.6]
    doors:
      - {name: gate, line: [[8, 2.2], [8, 3.8]], opens_in: 2}

  - name: loft
    elevation: 3
    boundary: [[2, 0], [7, 0], [7, 6], [2, 6], [2, 4], [0, 4], [0, 2], [2, 2]]
    endpoints:
      rack-2: [4, 5.4]
      rack-3: [6.4, 5.4]
      bay-4: [3.2, 0.6]
      bay-5: [4.6, 0.6]
      charger-2: [6.4, 0.6]

lifts:
  - {name: hoist, cabins: {ground: [1, 3], loft: [1, 3]}, radius: 0.9, speed: 1.5, opens_in: 1}

parking: [bay-1, bay-2, bay-3, bay-4, bay-5]
queues: {dock: [wait]}
chargers: [charger-1, charger-2]

actions:
  pick: {seconds: 2, fails: 0.05}
  drop: {seconds: 3}

robots:
  - &first
    id: r1
    radius: 0.3
    max_speed: 1.2
    battery: {capacity: 20, charge: 0.4, driving: 150, idle: 5, charging: 2400}
    start: bay-1
  - {<<: *first, id: r2, start: bay-2}
  - {<<: *first, id: r3, start: bay-4}
