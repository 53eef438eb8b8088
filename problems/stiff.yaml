# Two time scales: y follows x with a lag of 1e-4. Exactly the states with |x| < 1 arrive.
states: {x: [-2, 2], y: [-2, 2]}
parameters: {lag: 1e-4}
dynamics: {x: x^3 - x, y: (x - y)/lag}
target: {center: {x: 0, y: 0}, radius: 0.2}
