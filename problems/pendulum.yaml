# An angle. The pendulum is upright at theta = 0, and its motor is weaker than gravity.
states: {theta: angle, omega: [-8, 8]}
inputs: {torque: [-3, 3]}
parameters: {mass: 1, length: 0.5, friction: 0.1, g: 9.81}
define: {inertia: mass*length^2}
dynamics:
  theta: omega
  omega: (mass*g*length*sin(theta) - friction*omega + torque)/inertia
target:
  center: {theta: 0, omega: 0}
  radius: {theta: 0.3, omega: 0.6}
