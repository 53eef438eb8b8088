# No input. The region is the inside of an unstable limit cycle.
states: {x1: [-1.2, 1.2], x2: [-1.2, 1.2]}
dynamics:
  x1: -2*x2
  x2: 0.8*x1 + 10*(x1^2 - 0.21)*x2
target: {center: {x1: 0, x2: 0}, radius: 0.1}
