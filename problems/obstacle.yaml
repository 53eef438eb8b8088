# A damped oscillator in a rounded square with a hole, which trajectories must avoid.
states: [x, y]
dynamics: {x: y - 0.5*x, y: -x - 0.5*y}
constraints:
  - x^4 + y^4 < 1
  - (x - 0.5)^2 + (y - 0.3)^2 > 0.3^2
target: {center: {x: 0, y: 0}, radius: 0.15}
