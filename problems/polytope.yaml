# Two inputs with uneven bounds, a triangle as the state set and a box as the target.
# No ranges are given: the enclosing box is found from the constraints.
states: [x, y]
inputs: {a: [-0.3, 0.5], b: [-0.6, 0.4]}
dynamics: {x: x + a, y: y + b}
constraints: [x > -1, y > -1, x + y < 1]
target: [-0.1 < x < 0.1, -0.1 < y < 0.1]
outer: {order: 6, beta: 1}
controller: {given: {a: -5*x, b: -5*y}}
inner: {order: 3, beta: 0.01, grow: 2}
