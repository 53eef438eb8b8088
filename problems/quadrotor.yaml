# Six states and two inputs: a quadrotor in the plane, which must come to hover inside a room.
states:
  y: [-2, 2]
  vy: [-3, 3]
  z: [-2, 2]
  vz: [-3, 3]
  roll: [-1, 1]
  rate: [-5, 5]
inputs: {thrust: [0, 18], moment: [-20, 20]}  # for each unit of mass and of inertia
dynamics:
  y: vy
  vy: -thrust*sin(roll)
  z: vz
  vz: thrust*cos(roll) - 9.81
  roll: rate
  rate: moment
target:
  center: {y: 0, vy: 0, z: 0, vz: 0, roll: 0, rate: 0}
  radius: 0.3
effort: quick
