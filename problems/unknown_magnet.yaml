# An unknown parameter. A magnet pushes a slider away from the middle; its strength is constant but known only roughly.
states: {x: [-1, 1], v: [-1.5, 1.5]}
inputs: {force: [-1, 1]}
parameters: {strength: [1, 1.5], damping: 0.5}
dynamics:
  x: v
  v: strength*x - damping*v + force
target: {center: {x: 0, v: 0}, radius: 0.15}
