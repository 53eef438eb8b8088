# Korda, Henrion and Jones's first example, with their orders and inner discounts.
# They state no outer discount; 1 is near the best.
states: [x1, x2]
inputs: {u: [-1, 1]}
dynamics:
  x1: x2 + 0.1*x1^3
  x2: 0.3*u
constraints: [x1^2 + x2^2 < 1.2^2]
target: [x1^2 + x2^2 < 0.1^2]
outer: {order: [3, 4, 5, 6, 8], beta: 1}
controller: {order: 4, degree: 4, beta: 1}
inner: {order: 8, beta: [10, 1, 0.1, 0.01, 0.001]}
