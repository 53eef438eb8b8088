# A field of degree 7 with no linear part. Its speed at the target's edge is below 1e-4 of that at the corners.
states: {x: [-1.5, 1.5], y: [-1.5, 1.5]}
dynamics:
  x: -x^3 + y^3 + x^5 + x^3*y^4
  y: -x^3 - y^3 + y^7
target: {center: {x: 0, y: 0}, radius: 0.1}
