# Staying. A car at constant speed must never leave its lane, on a bend that takes a part of its steering.
states: {offset: [-1, 1], heading: [-0.8, 0.8]}
inputs: {steering: [-0.5, 0.5]}
parameters: {speed: 2, bend: 0.1}
dynamics:
  offset: speed*sin(heading)
  heading: steering - bend
goal: stay
