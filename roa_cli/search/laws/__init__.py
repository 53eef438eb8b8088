"""Feedback laws for links to use.

A first link needs feedback: clipped LQR laws or, where those steady no equilibrium, laws that turn towards the target.
With a period, LQR is designed for the held input wherever holding would make the continuous design unstable. The laws
are ranked in the worst nature. From four states, or with a deadline, the cross-entropy method improves the best.
Constant inputs at the ends of their ranges make the best later links, since they add no degree and no pieces.

Where inputs may be off, by a lag or a blur, the home law is the one that promises most once that error is allowed for.
Its gain is raised until no nature pushes the state out of the target. Under continuous feedback, and with no deadline
to arrive by, each fit then tunes a linear law to its own v, unless simulation shows that the tuned law comes to rest
short of the goal. With a set-point among the states, each law gets a feedforward in it, of degree 3 at most, so that it
holds the whole family of equilibria.
"""
