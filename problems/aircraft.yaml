# Stall recovery in the cubic pitch model of the F-8 Crusader, with the terms that are affine in the tail deflection.
states:
  alpha: [-0.7, 0.7]  # angle of attack, rad
  theta: [-1, 1]  # pitch, rad
  q: [-2, 2]  # pitch rate, rad/s
inputs: {tail: [-0.1, 0.1]}
dynamics:
  alpha: -0.877*alpha + q - 0.088*alpha*q + 0.47*alpha^2 - 0.019*theta^2 - alpha^2*q + 3.846*alpha^3
    + (0.28*alpha^2 - 0.215)*tail
  theta: q
  q: -4.208*alpha - 0.396*q - 0.47*alpha^2 - 3.564*alpha^3 + (6.265*alpha^2 - 20.967)*tail
target:
  center: {alpha: 0, theta: 0, q: 0}
  radius: {alpha: 0.07, theta: 0.1, q: 0.2}
