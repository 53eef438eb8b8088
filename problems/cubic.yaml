# One state and no input. The unstable equilibria at -0.5 and 0.5 bound the region.
states: {x: [-1, 1]}
dynamics: {x: x^3 - x/4}
target: [-0.1 < x < 0.1]
outer: {order: 12, beta: 0.3}
inner: {order: 12, beta: [0.1, 0.01]}
