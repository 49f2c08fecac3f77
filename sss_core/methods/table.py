"""The one table of methods. The command line, the widgets, the report and the tests derive from it."""

from sss_core.methods import (
    accuracy,
    bayesian,
    bootstrapping,
    heuristics,
    power,
    proportion,
    riley,
    simulation,
    skill,
)
from sss_core.methods.spec import Method

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        accuracy.ACCURACY,
        bootstrapping.D,
        bootstrapping.M,
        skill.SKILL,
        heuristics.CROSS_VALIDATION,
        riley.RILEY,
        heuristics.BOOTSTRAP,
        bayesian.APVC,
        bayesian.ACC,
        bayesian.ALC,
        power.LAGRANGE,
        power.LIKELIHOOD_RATIO,
        power.WALD,
        simulation.SIMULATED_POWER,
        proportion.LOGISTIC_PROPORTION,
        bayesian.UTILITY,
        bayesian.KL,
        bayesian.S_SCORE,
    )
}
OPTIONS = {option.name: option for method in METHODS.values() for option in method.options}
