# A piecewise function. A block on a spring slides with dry friction, and must come to rest without hitting a stop.
# It may stick anywhere within 0.1 of the middle, so the target has to cover that.
states: {x: [-1, 1], v: [-1.5, 1.5]}
dynamics:
  x: v
  v: -x - 0.3*v - 0.1*sign(v)
target: {center: {x: 0, v: 0}, radius: 0.25}
