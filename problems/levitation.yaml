# An input that enters non-affinely, in physical units: a ball held below an electromagnet.
# The current becomes a third state, and its rate the input.
states:
  gap: [0.006, 0.014]  # m
  speed: [-0.25, 0.25]  # m/s
inputs:
  current: {range: [0, 2], rate: 60}  # A, A/s
parameters: {g: 9.81, k: 9.81e-4}
dynamics:
  gap: speed
  speed: g - k*current^2/gap^2
target:
  center: {gap: 0.01, speed: 0, current: 1}
  radius: {gap: 5e-4, speed: 0.03, current: 0.15}
