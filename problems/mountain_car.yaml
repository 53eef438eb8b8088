# A target with no equilibrium. The car cannot drive straight up the right-hand hill: it has to gather speed on the left.
states: {p: [-1.2, 0.6], v: [-0.07, 0.07]}
inputs: {push: [-1, 1]}
dynamics:
  p: v
  v: 0.001*push - 0.0025*cos(3*p)
target: [p > 0.5]
