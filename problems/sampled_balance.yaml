# Discrete time. A stick is balanced by a computer that acts every 0.2 seconds. Each equation gives the next value.
time: discrete
states: {tilt: [-1, 1], rate: [-1.5, 1.5]}
inputs: {push: [-0.6, 0.6]}
parameters: {h: 0.2}
dynamics:
  tilt: tilt + h*rate
  rate: rate + h*(tilt + push)
target: {center: {tilt: 0, rate: 0}, radius: 0.2}
