# A disturbance. A small drone holds its height between floor and ceiling, in gusts that it cannot measure.
states: {height: [-1, 1], climb: [-2, 2]}
inputs: {thrust: [-1.5, 2]}   # beyond what carries its weight
disturbances: {gust: [-0.4, 0.4]}
dynamics:
  height: climb
  climb: thrust - 0.3*climb + gust
target: {center: {height: 0, climb: 0}, radius: 0.25}
