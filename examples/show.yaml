# Nine drones take off from a grid and form an upright ring. One is a spare.
version: 1
robots:
  - {id: d1, radius: 0.5, max_speed: 1.0, start: [-1.5, -1.5, 0]}
  - {id: d2, radius: 0.5, max_speed: 1.0, start: [0, -1.5, 0]}
  - {id: d3, radius: 0.5, max_speed: 1.0, start: [1.5, -1.5, 0]}
  - {id: d4, radius: 0.5, max_speed: 1.0, start: [-1.5, 0, 0]}
  - {id: d5, radius: 0.5, max_speed: 1.0, start: [0, 0, 0]}
  - {id: d6, radius: 0.5, max_speed: 1.0, start: [1.5, 0, 0]}
  - {id: d7, radius: 0.5, max_speed: 1.0, start: [-1.5, 1.5, 0]}
  - {id: d8, radius: 0.5, max_speed: 1.0, start: [0, 1.5, 0]}
  - {id: d9, radius: 0.5, max_speed: 1.0, start: [1.5, 1.5, 0]}
goals:
  - [2.5, 0, 4]
  - [1.77, 0, 5.77]
  - [0, 0, 6.5]
  - [-1.77, 0, 5.77]
  - [-2.5, 0, 4]
  - [-1.77, 0, 2.23]
  - [0, 0, 1.5]
  - [1.77, 0, 2.23]
