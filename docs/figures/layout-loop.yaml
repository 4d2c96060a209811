version: 1
endpoints: {wash: [5, 0], weld: [11, 0], test: [8, 5], bay-1: [-2, 1], bay-2: [-2, 2.5], bay-3: [-2, 4]}
parking: [bay-1, bay-2, bay-3]
lanes:
  - {points: [[0, 0], [14, 0], [14, 5], [0, 5], [0, 0]], one_way: true}
robots:
  - {id: r1, radius: 0.3, max_speed: 1, start: bay-1}
  - {id: r2, radius: 0.3, max_speed: 1, start: bay-2}
