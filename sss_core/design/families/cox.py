"""The Cox family: proportional-hazards regression of the time to an event that may be censored.

Given the baseline hazard, a row's event has the likelihood of a Poisson count, so this family takes its
variance from the Poisson family. The partial likelihood, which leaves the baseline out, is in
``models.regression.cox``.
"""

from dataclasses import replace

from sss_core.design.effect_scale import EffectScale
from sss_core.design.families.poisson import POISSON
from sss_core.design.families.spec import LIKELIHOOD_LOSSES

COX = replace(
    POISSON,
    name="cox",
    title="Cox regression",
    effect=EffectScale.HAZARD_RATIO,
    target="An event in time",
    mean_name="share with the event",
    losses=(*LIKELIHOOD_LOSSES, "c-index"),
    likelihood="partial",
    solver="partial-likelihood",
    needs_role="time",
    metric="c-index",
    reported_metric="c-index",
    has_intercept=False,
    is_count=False,
    events="events",
    statsmodels_fit=lambda sm, design, start: sm.PHReg(design.time, design.x, design.y).fit(
        start_params=start.ravel()
    ),
)
