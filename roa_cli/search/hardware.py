"""What the search adds for a loop with a delay or noise: a predictor, and one law for all links."""

from dataclasses import replace

from roa_cli.core.claims.predictor import MOST_BLUR, Predictor
from roa_cli.core.loops.single import least_slip
from roa_cli.core.system.law import Law
from roa_cli.core.system.normal_form import System
from roa_cli.errors import RoaError
from roa_cli.search.forecast import forecast_of
from roa_cli.search.laws.candidates import Candidate, as_written
from roa_cli.search.loops import loop_search

SPARE = 2  # on the rounding of the law, whose variables differ a little from chart to chart


def predictor(system: System) -> Predictor | None:
    """None if the problem needs none, or if the delay leaves nothing known of the state."""
    if Predictor.lacks(system.problem):
        return None
    forecast = forecast_of(system)
    claim = Predictor(chart=forecast.chart, first=forecast.first, second=forecast.second, radii=forecast.radii)
    try:
        blur, first_blur = claim.least_blurs(system)
    except RoaError:  # no bound is known on how the error grows
        return None
    return replace(claim, blur=blur, first_blur=first_blur) if max(first_blur) <= MOST_BLUR else None


def the_one_law(system: System, home: Candidate, claim: Predictor) -> Candidate | None:
    """The home law with the predictor's blur, if enough is then known of the input. `system` is in its chart."""
    law = replace(home.law(system) or Law(), saturate=True, blur=claim.blur)
    try:
        if system.problem.single_precision:
            law = replace(law, slip=tuple(SPARE * each for each in least_slip(system, law, claim.first_blur)))
        return as_written(home.method, law, system) if loop_search(system).provable(law) else None
    except RoaError:  # no bound is known on how it changes with its reading
        return None
