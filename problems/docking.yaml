# A horizon. A boat has two seconds to come alongside, slowly. The controller depends on the time too.
states: {distance: [-1.5, 1.5], speed: [-1.5, 1.5]}
inputs: {thrust: [-1, 1]}
dynamics:
  distance: speed
  speed: thrust - 0.4*speed
target: {center: {distance: 0, speed: 0}, radius: 0.3}
horizon: 2
