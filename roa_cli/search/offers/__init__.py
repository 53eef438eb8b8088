"""What could be tried next, and one attempt at it.

An *offer* is a claim that could be tried, with its potential and its cost, and an *attempt* is one that a worker
carries out. The *survey* follows some *undecided* states, which are in neither proved set, under each law and nature.

Growth. A proved cell is never given up for a guess, so a failed attempt loses only its time. Each later link aims at
the states that the survey finds its law to win. In the end, claims that later ones made needless are dropped.

The first link is constructed: always from four states, from three with a period and a target, and otherwise once a fit
has failed. An ellipsoid and a clipped linear law are designed together, on the true dynamics under every nature. An SDP
finds the discount for that ellipsoid, which is made smaller until the proof holds. If no size does, the design is taken
further, twice at most. This needs an equilibrium that can be stabilised, no clock and no state that never moves.

Split links are offered for staying until a deadline, at order 3 with a constant discount, and also for constant inputs
within their ranges. They are not offered where a target has to be reached, since they proved nothing there.

Charts. Where the first link is constructed at once, sines are approximated if that is smooth, so that later links can
rest on it. A mass matrix is then cleared: with its angles lifted, one link would take minutes. Sines are also
approximated if the target runs to the end of an angle's range. For a small or thin region, four states or more, or
large remainders, links are also tried on nested ellipsoids that have the simulated region's shape. A ball has one wall
where a box has many, and remainders shrink fast with it. A thin region gets far smaller remainders, since its chart
magnifies them. If the first link under feedback fails on all of X, in four or five states and with remainders above 1%
of the speeds, later links use only such finer ellipsoids. With a deadline the ellipsoid is long in the clock. A state
that never moves is cut to a band, in which v is held negative along the whole line of equilibria. A function that one
polynomial cannot follow is cut into up to five pieces. A narrow piece may have a larger remainder, so friction that is
smoothed as tanh(1000 v) is treated much as sign(v) is.

Aims. One objective over all of X must cut everything at once. A fence is instead weighted on the states that leave
through one face, or on those that stay for ever. If only some states drive that face's state, a fence in those alone is
offered too. It is far cheaper, and the checker cannot tell it from any other.
"""
