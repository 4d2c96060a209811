# A small hospital: three levels of 24 x 12 m, with a lift at each end of a corridor that is 3.2 m
# wide. The east lift does not go to the top. Each level is drawn in its own coordinates.
version: 1
clearance: 0.03

levels:
  - name: ground
    elevation: 0
    # The two recesses in the outline are the lift shafts.
    boundary: &outline
      [[2, 0], [22, 0], [22, 5], [24, 5], [24, 7], [22, 7], [22, 12], [2, 12], [2, 7], [0, 7], [0, 5], [2, 5]]
    obstacles:
      # North of the corridor: the pharmacy and the kitchen. South of it: the stores and the depot.
      - &north-west [[2, 7.6], [6, 7.6], [6, 7.8], [2, 7.8]]
      - &north-middle
        [[7.6, 7.6], [16.4, 7.6], [16.4, 7.8], [12.1, 7.8], [12.1, 12], [11.9, 12], [11.9, 7.8], [7.6, 7.8]]
      - &north-east [[18, 7.6], [22, 7.6], [22, 7.8], [18, 7.8]]
      - &south-west [[2, 4.2], [6, 4.2], [6, 4.4], [2, 4.4]]
      - &south-middle
        [[7.6, 4.2], [11.9, 4.2], [11.9, 0], [12.1, 0], [12.1, 4.2], [14, 4.2], [14, 4.4], [7.6, 4.4]]
    endpoints:
      pharmacy: [3.5, 11]
      kitchen: [20.5, 11]
      stores: [3.5, 1]
      linen: [10.5, 1]
      charger-0: [21.2, 0.8]
      depot-1: [13.2, 0.8]
      depot-2: [15.2, 0.8]
      depot-3: [17.2, 0.8]
      depot-4: [19.2, 0.8]
    doors:
      - {name: pharmacy-door, line: [[6, 7.7], [7.6, 7.7]], opens_in: 3}
      - {name: kitchen-door, line: [[16.4, 7.7], [18, 7.7]], opens_in: 2}

  - name: wards
    elevation: 4
    boundary: *outline
    obstacles: [*north-west, *north-middle, *north-east, *south-west, *south-middle]
    endpoints:
      ward-a: [3.5, 11]
      ward-b: [20.5, 11]
      ward-c: [3.5, 1]
      nurses: [13.2, 2.5]
      charger-1: [21.2, 0.8]
      bay-1: [17.2, 0.8]
      bay-2: [19.2, 0.8]
    doors:
      - {name: fire-door, line: [[12, 4.4], [12, 7.6]], opens_in: 4}
      - {name: ward-c-door, line: [[6, 4.3], [7.6, 4.3]], opens_in: 3}

  - name: theatres
    elevation: 8
    boundary: [[2, 0], [22, 0], [22, 12], [2, 12], [2, 7], [0, 7], [0, 5], [2, 5]]
    obstacles: [*north-west, *north-middle, *north-east, *south-west, *south-middle]
    endpoints:
      theatre-1: [3.5, 11]
      theatre-2: [20.5, 11]
      laboratory: [3.5, 1]
      charger-2: [21.2, 0.8]
      bay-3: [17.2, 0.8]
      bay-4: [19.2, 0.8]
    doors:
      - {name: theatre-1-door, line: [[6, 7.7], [7.6, 7.7]], opens_in: 3}
      - {name: theatre-2-door, line: [[16.4, 7.7], [18, 7.7]], opens_in: 3}

lifts:
  - {name: west, cabins: {ground: [1, 6], wards: [1, 6], theatres: [1, 6]}, radius: 0.9, speed: 1, opens_in: 2}
  - {name: east, cabins: {ground: [23, 6], wards: [23, 6]}, radius: 0.9, speed: 0.6, opens_in: 3}

parking: [depot-1, depot-2, depot-3, depot-4, bay-1, bay-2, bay-3, bay-4]
chargers: [charger-0, charger-1, charger-2]

robots:
  - {id: r1, radius: 0.3, max_speed: 1, start: depot-1}
  - {id: r2, radius: 0.3, max_speed: 1, start: depot-2}
  - {id: r3, radius: 0.3, max_speed: 1, start: depot-3}
  - {id: r4, radius: 0.3, max_speed: 1, start: depot-4}
  - {id: r5, radius: 0.3, max_speed: 1, start: bay-1}
  - {id: r6, radius: 0.3, max_speed: 1, start: bay-3}
