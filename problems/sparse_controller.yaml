# The double integrator with a clipped controller that may use only three terms.
states: [x1, x2]
inputs: {u: [-1, 1]}
dynamics:
  x1: x2 + 0.1*x1^3
  x2: 0.3*u
constraints: [x1^2 + x2^2 < 1.2^2]
target: [x1^2 + x2^2 < 0.1^2]
outer: {order: 6, beta: 1}
controller: {order: 4, degree: 3, beta: 1, monomials: [x1, x2, x2^3], l1: 0.001, saturate: true}
inner: {order: 6, beta: 0.01}
