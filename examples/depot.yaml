# A parcel depot of 30 x 18 m. The yard on the left has the dock doors and the chargers; two
# doorways lead to the racks and the packing benches on the right.
version: 1
clearance: 0.05

boundary: [[0, 0], [30, 0], [30, 18], [0, 18]]
obstacles:
  # The fire wall, with a wide doorway below and a one-lane doorway above.
  - [[10, 0], [10.3, 0], [10.3, 4.5], [10, 4.5]]
  - [[10, 7.5], [10.3, 7.5], [10.3, 13], [10, 13]]
  - [[10, 14.3], [10.3, 14.3], [10.3, 18], [10, 18]]
  # Racks A, B and C.
  - [[14, 3.5], [24, 3.5], [24, 4.5], [14, 4.5]]
  - [[14, 8.5], [24, 8.5], [24, 9.5], [14, 9.5]]
  - [[14, 13.5], [24, 13.5], [24, 14.5], [14, 14.5]]
  # A pillar in the yard.
  - [[5.5, 8.4], [6.1, 9], [5.5, 9.6], [4.9, 9]]

endpoints:
  dock-1: [0.8, 4]
  dock-2: [0.8, 7.3]
  dock-3: [0.8, 10.7]
  dock-4: [0.8, 14]
  rack-a1: [15.5, 2.9]
  rack-a2: [22.5, 2.9]
  rack-a3: [15.5, 5.1]
  rack-a4: [22.5, 5.1]
  rack-b1: [17.5, 7.9]
  rack-b2: [20.5, 7.9]
  rack-b3: [17.5, 10.1]
  rack-b4: [20.5, 10.1]
  rack-c1: [15.5, 12.9]
  rack-c2: [22.5, 12.9]
  rack-c3: [15.5, 15.1]
  rack-c4: [22.5, 15.1]
  packing-1: [29.2, 4]
  packing-2: [29.2, 7.3]
  packing-3: [29.2, 10.7]
  packing-4: [29.2, 14]
  returns: [19, 0.7]
  repair: [19, 17.3]
  charger-1: [2.5, 0.7]
  charger-2: [4.5, 0.7]
  charger-3: [6.5, 0.7]
  charger-4: [8.5, 0.7]
  charger-5: [2.5, 17.3]
  charger-6: [4.5, 17.3]
  charger-7: [6.5, 17.3]
  charger-8: [8.5, 17.3]

# Random tasks do not go to these.
parking: [charger-1, charger-2, charger-3, charger-4, charger-5, charger-6, charger-7, charger-8]

robots:
  - {id: r1, radius: 0.35, max_speed: 1.5, start: charger-1}
  - {id: r2, radius: 0.35, max_speed: 1.5, start: charger-2}
  - {id: r3, radius: 0.35, max_speed: 1.5, start: charger-3}
  - {id: r4, radius: 0.35, max_speed: 1.5, start: charger-4}
  - {id: r5, radius: 0.35, max_speed: 1.5, start: charger-5}
  - {id: r6, radius: 0.35, max_speed: 1.5, start: charger-6}
  - {id: r7, radius: 0.35, max_speed: 1.5, start: charger-7}
  - {id: r8, radius: 0.35, max_speed: 1.5, start: charger-8}
  - {id: r9, radius: 0.35, max_speed: 1.5, start: packing-1}
  - {id: r10, radius: 0.35, max_speed: 1.5, start: packing-4}
  - {id: r11, radius: 0.35, max_speed: 1.5, start: returns}
  - {id: r12, radius: 0.35, max_speed: 1.5, start: repair}
