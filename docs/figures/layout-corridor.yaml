version: 1
boundary: [[0, 0], [12, 0], [12, 1], [0, 1]]
endpoints: {ward: [0.5, 0.5], lab: [11.5, 0.5]}
robots:
  - {id: r1, radius: 0.3, max_speed: 1, start: ward}
  - {id: r2, radius: 0.3, max_speed: 1, start: lab}
