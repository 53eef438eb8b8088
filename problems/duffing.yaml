# A weakly damped Duffing oscillator with a softening spring. A trajectory takes dozens of turns to settle.
states: {x: [-1.5, 1.5], v: [-1.2, 1.2]}
dynamics:
  x: v
  v: -x + x^3 - 0.02*v
target: {center: {x: 0, v: 0}, radius: 0.1}
