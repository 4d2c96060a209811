# Twelve robots cross a small room with a pillar, each to the place opposite its start:
#   baton plan examples/room.yaml --planner hex --svg plan.svg
version: 1
clearance: 0.05
boundary: [[0, 0], [10, 0], [10, 8], [0, 8]]
obstacles:
  - [[4.5, 3.5], [5.5, 3.5], [5.5, 4.5], [4.5, 4.5]]
robots:
  - {id: r1, radius: 0.4, max_speed: 1.0, start: [1, 1], goal: [9, 7]}
  - {id: r2, radius: 0.4, max_speed: 1.0, start: [1, 3], goal: [9, 5]}
  - {id: r3, radius: 0.4, max_speed: 1.0, start: [1, 5], goal: [9, 3]}
  - {id: r4, radius: 0.4, max_speed: 1.0, start: [1, 7], goal: [9, 1]}
  - {id: r5, radius: 0.4, max_speed: 1.0, start: [9, 1], goal: [1, 7]}
  - {id: r6, radius: 0.4, max_speed: 1.0, start: [9, 3], goal: [1, 5]}
  - {id: r7, radius: 0.4, max_speed: 1.0, start: [9, 5], goal: [1, 3]}
  - {id: r8, radius: 0.4, max_speed: 1.0, start: [9, 7], goal: [1, 1]}
  - {id: r9, radius: 0.4, max_speed: 1.0, start: [3.5, 1], goal: [6.5, 7]}
  - {id: r10, radius: 0.4, max_speed: 1.0, start: [3.5, 7], goal: [6.5, 1]}
  - {id: r11, radius: 0.4, max_speed: 1.0, start: [6.5, 1], goal: [3.5, 7]}
  - {id: r12, radius: 0.4, max_speed: 1.0, start: [6.5, 7], goal: [3.5, 1]}
