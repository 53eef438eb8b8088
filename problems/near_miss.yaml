# A ship must stay 0.4 km clear of another, and keep it within radar range, for four minutes, however the other turns.
# The states are the other's place and heading as seen from the ship. Time is in minutes.
states: {ahead: [-3, 3], abeam: [-2.5, 2.5], heading: angle}
inputs: {turn: [-0.6, 0.6]}
disturbances: {other_turn: [-0.4, 0.4]}
dynamics:
  ahead: 0.3*cos(heading) - 0.4 + turn*abeam
  abeam: 0.3*sin(heading) - turn*ahead
  heading: other_turn - turn
constraints: [ahead^2 + abeam^2 > 0.4^2]
goal: stay
horizon: 4
