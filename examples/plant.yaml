# A plant of 30 x 16 m with marked lanes: a one-way ring, and a narrow cross aisle that is closed to
# the tuggers. Each endpoint is joined to the nearest lane.
version: 1
clearance: 0.05

boundary: [[0, 0], [30, 0], [30, 16], [0, 16]]
obstacles:
  - [[6, 6], [11, 6], [11, 10], [6, 10]]

lanes:
  - {name: ring, points: [[4, 4], [26, 4], [26, 12], [4, 12], [4, 4]], one_way: true}
  - {name: cross aisle, points: [[15, 4], [15, 12]], max_speed: 0.6, robots: [cart-1, cart-2, cart-3]}

zones:
  - {name: welding cell, polygon: [[18, 6], [24, 6], [24, 10], [18, 10]], keep_out: true}
  - {name: crossing, polygon: [[19, 0], [21, 0], [21, 6], [19, 6]], max_speed: 0.4}

endpoints:
  goods-in: [6, 1.5]
  stores: [10, 1.5]
  saw: [17, 1.5]
  press: [24, 1.5]
  paint: [28.5, 8]
  oven: [23, 14.5]
  assembly: [18, 14.5]
  packing: [11, 14.5]
  goods-out: [6, 14.5]
  gauge: [12.8, 8]
  bay-1: [1.5, 5]
  bay-2: [1.5, 6.5]
  bay-3: [1.5, 8]
  bay-4: [1.5, 9.5]
  bay-5: [1.5, 11]

parking: [bay-1, bay-2, bay-3, bay-4, bay-5]

robots:
  - {id: tugger-1, radius: 0.5, max_speed: 1.2, start: bay-1}
  - {id: cart-1, radius: 0.3, max_speed: 1.5, start: bay-2}
  - {id: tugger-2, radius: 0.5, max_speed: 1.2, start: bay-3}
  - {id: cart-2, radius: 0.3, max_speed: 1.5, start: bay-4}
  - {id: cart-3, radius: 0.3, max_speed: 1.5, start: bay-5}
