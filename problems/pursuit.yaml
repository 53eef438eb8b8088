# A game. A camera drone must keep a runner in view for ever, whatever the runner does. The opponent is a disturbance.
# The states are the runner's place in the picture and the drone's speed along the track; sideways it moves at once.
states: {ahead: [-1, 1], aside: [-1, 1], speed: [-1.5, 1.5]}
inputs: {accelerate: [-2, 2], sidestep: [-0.5, 0.5]}
disturbances: {run: [-0.3, 0.3], swerve: [-0.3, 0.3]}
dynamics:
  ahead: run - speed
  aside: swerve - sidestep
  speed: accelerate
constraints: [ahead^2 + aside^2 < 1]
goal: stay
