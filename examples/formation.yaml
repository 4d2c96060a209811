# Six interchangeable robots pass a door and fill five places:
#   baton plan examples/formation.yaml --planner capt --svg plan.svg
version: 1
clearance: 0.1
boundary: [[0, 0], [16, 0], [16, 10], [0, 10]]
obstacles:
  - [[7.8, 0], [8.2, 0], [8.2, 4], [7.8, 4]]
  - [[7.8, 6], [8.2, 6], [8.2, 10], [7.8, 10]]
robots:
  - {id: r1, radius: 0.4, max_speed: 1.0, start: [1, 1]}
  - {id: r2, radius: 0.4, max_speed: 1.0, start: [3, 1]}
  - {id: r3, radius: 0.4, max_speed: 1.0, start: [5, 1]}
  - {id: r4, radius: 0.4, max_speed: 1.0, start: [2, 9]}
  - {id: r5, radius: 0.4, max_speed: 1.0, start: [4, 9]}
  - {id: r6, radius: 0.4, max_speed: 1.0, start: [6, 9]}
goals: [[11, 2], [12.5, 3.5], [14, 5], [12.5, 6.5], [11, 8]]
