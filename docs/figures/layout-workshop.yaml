version: 1
boundary: [[0, 0], [12, 0], [12, 4], [19, 4], [19, 5], [12, 5], [12, 9], [0, 9]]
endpoints:
  {pack: [0.6, 4.5], lathe: [14, 4.5], mill: [16, 4.5], oven: [18.3, 4.5],
   home-1: [6, 0.6], home-2: [7.5, 0.6], home-3: [9, 0.6]}
parking: [home-1, home-2, home-3]
robots:
  - {id: r1, radius: 0.3, max_speed: 1, start: home-1}
  - {id: r2, radius: 0.3, max_speed: 1, start: home-2}
  - {id: r3, radius: 0.3, max_speed: 1, start: home-3}
