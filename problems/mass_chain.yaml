# Four masses in a row between springs, with forces on the two at the ends and a controller that is called every 0.4 s:
# a linear model of 8 states in continuous time, for polytopes.
states:
  position: {size: 4, range: [-1, 1]}
  speed: {size: 4, range: [-2, 2]}
inputs: {force: {size: 2, range: [-0.5, 0.5]}}
disturbances: {gust: [-0.03, 0.03]}
define:
  springs: [position2 - 2*position1, position1 - 2*position2 + position3, position2 - 2*position3 + position4, position3 - 2*position4]
  pushes: [force1, gust, 0, force2]
dynamics:
  position: speed
  speed: springs - 0.05*speed + pushes
period: 0.4
goal: stay
