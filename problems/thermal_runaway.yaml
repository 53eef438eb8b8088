# Elementary functions. A cell makes heat exponentially in its temperature, and its cooling plate lags and levels off.
# Both states are deviations from the working point.
states: {heat: [-1.5, 1.5], plate: [-1.5, 1.5]}
inputs: {cooling: [-1, 1]}
dynamics:
  heat: exp(heat) - 1 - 1.5*tanh(heat - plate)
  plate: -plate - cooling
target: {center: {heat: 0, plate: 0}, radius: 0.2}
