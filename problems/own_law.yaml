# Your own law. How much does a PD law with a limited position term recover, once the motor saturates?
# The inner set is that of this law, and the outer set bounds what any other could do.
states: {tilt: [-1, 1], rate: [-2, 2]}
inputs: {motor: [-1, 1]}
dynamics:
  tilt: rate
  rate: 2*tilt + motor
target: {center: {tilt: 0, rate: 0}, radius: 0.15}
controller:
  given:
    motor: -sat(5*tilt, -1.5, 1.5) - 2*rate
