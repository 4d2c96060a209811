# A made-up workshop of 16 x 10 m, in the form that Nav2's map saver writes.
image: workshop.png
mode: trinary
resolution: 0.05
origin: [-1.5, -1.5, 0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
