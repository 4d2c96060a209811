# One floor of a clinic, 24 x 14 m, with a cut corner. A one-lane corridor joins the lobby to the
# pharmacy and serves the rooms on both sides. A second, slanted one leads on to the laboratory.
version: 1
clearance: 0.03

boundary: [[0, 0], [24, 0], [24, 11], [21, 14], [0, 14]]
obstacles:
  # North of the corridor: three wards, with doors of 1.1 m.
  - [[5, 14], [5, 7.7], [6.5, 7.7], [6.5, 7.9], [5.2, 7.9], [5.2, 14]]
  - [[7.6, 7.7], [10.5, 7.7], [10.5, 7.9], [9.2, 7.9], [9.2, 14], [9, 14], [9, 7.9], [7.6, 7.9]]
  - [[11.6, 7.7], [14.5, 7.7], [14.5, 7.9], [13.2, 7.9], [13.2, 14], [13, 14], [13, 7.9], [11.6, 7.9]]
  - [[15.6, 7.7], [17.2, 7.7], [17.2, 14], [17, 14], [17, 7.9], [15.6, 7.9]]
  # South of it: the kitchen, which also opens on the lobby, and the laundry.
  - [[5, 0], [5.2, 0], [5.2, 2], [5, 2]]
  - [[5, 3.2], [5.2, 3.2], [5.2, 6.1], [8.5, 6.1], [8.5, 6.3], [5, 6.3]]
  - [[9.6, 6.1], [11, 6.1], [11, 0], [11.2, 0], [11.2, 6.1], [12.5, 6.1], [12.5, 6.3], [9.6, 6.3]]
  # The plant rooms on either side of the slanted corridor.
  - [[13.6, 6.1], [16, 6.1], [16, 0], [17.2, 0], [17.2, 3.4], [20, 3.4], [17.2, 6.3], [13.6, 6.3]]
  - [[19, 6.3], [21.8, 3.4], [24, 3.4], [24, 6.3]]
  # The reception desk.
  - [[2, 9], [3, 9], [3, 11.5], [2, 11.5]]

endpoints:
  reception: [1.2, 10.2]
  lift: [0.7, 6]
  ward-1a: [6, 13]
  ward-1b: [8.3, 11]
  ward-2a: [10, 13]
  ward-2b: [12.3, 11]
  ward-3a: [14, 13]
  ward-3b: [16.3, 11]
  kitchen: [10.2, 1]
  scullery: [7, 0.8]
  laundry: [12, 1]
  linen: [15.2, 3]
  pharmacy: [20.5, 13]
  stores: [23.2, 9]
  laboratory: [18, 1]
  samples: [23.2, 1]
  bay-1: [0.7, 0.7]
  bay-2: [2.2, 0.7]
  bay-3: [3.7, 0.7]
  bay-4: [1, 13.3]
  bay-5: [4, 13.3]
  bay-6: [18, 13.3]

parking: [bay-1, bay-2, bay-3, bay-4, bay-5, bay-6]

robots:
  - {id: meals, radius: 0.42, max_speed: 0.7, tracking_error: 0.03, start: bay-1}
  - {id: linen-cart, radius: 0.42, max_speed: 0.6, tracking_error: 0.03, start: bay-2}
  - {id: porter-1, radius: 0.3, max_speed: 1.0, tracking_error: 0.02, start: bay-3}
  - {id: porter-2, radius: 0.3, max_speed: 1.0, tracking_error: 0.02, start: bay-4}
  - {id: courier-1, radius: 0.2, max_speed: 1.4, tracking_error: 0.02, start: bay-5}
  - {id: courier-2, radius: 0.2, max_speed: 1.4, tracking_error: 0.02, start: bay-6}
