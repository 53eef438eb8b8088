# Korda, Henrion and Jones's second example, with their orders and inner discounts.
states: [x1, x2, x3]
inputs: {u: [-1, 1]}
dynamics:
  x1: -2*x2
  x2: 0.8*x1 - 2.1*x2 + x3 + 10*x1^2*x2
  x3: -x3 + x3^3 + 0.5*u
constraints: [x1^2 + x2^2 + x3^2 < 1]
target: [x1^2 + x2^2 + x3^2 < 0.1^2]
outer: {order: [3, 4, 5, 6, 8], beta: 1}
controller: {order: 4, degree: 4, beta: 1}
inner: {order: 5, beta: [1, 0.1, 0.01, 0.001]}
