# Rational dynamics with two stable states: a genetic toggle switch.
# The region is the half of the square below the diagonal.
states: {a: [0, 3], b: [0, 3]}
dynamics:
  a: 3/(1 + b^2) - a
  b: 3/(1 + a^2) - b
target: {center: {a: 2.618, b: 0.382}, radius: 0.2}
