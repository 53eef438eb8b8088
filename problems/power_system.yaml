# Transient stability of two machines against an infinite bus: model A of Anghel, Milano and Papachristodoulou (2013).
states:
  delta1: [-2, 2]
  omega1: [-2, 2]
  delta2: [-2, 2]
  omega2: [-2, 2]
dynamics:
  delta1: omega1
  omega1: -sin(delta1) - 0.5*sin(delta1 - delta2) - 0.4*omega1
  delta2: omega2
  omega2: -0.5*sin(delta2) - 0.5*sin(delta2 - delta1) - 0.5*omega2 + 0.05
target:
  center: {delta1: 0.02, omega1: 0, delta2: 0.06, omega2: 0}
  radius: 0.3
