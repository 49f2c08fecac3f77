"""The one table of methods, from which the command line, the widgets, the report and the tests derive."""

from sss_core.methods import likelihood_bootstrap
from sss_core.methods.glm_paper import bayesian, classical_tests, heuristics, proportion
from sss_core.methods.prediction import accuracy, riley, skill
from sss_core.methods.simulated_power.method import SIMULATED_POWER
from sss_core.methods.spec import Method

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        accuracy.ACCURACY,
        likelihood_bootstrap.D,
        likelihood_bootstrap.M,
        skill.SKILL,
        heuristics.CROSS_VALIDATION,
        riley.RILEY,
        heuristics.BOOTSTRAP,
        bayesian.APVC,
        bayesian.ACC,
        bayesian.ALC,
        classical_tests.LAGRANGE,
        classical_tests.LIKELIHOOD_RATIO,
        classical_tests.WALD,
        SIMULATED_POWER,
        proportion.LOGISTIC_PROPORTION,
        bayesian.UTILITY,
        bayesian.KL,
        bayesian.S_SCORE,
    )
}
"""Every method for finding a sufficient sample size, by the name that commands use."""
OPTIONS = {option.name: option for method in METHODS.values() for option in method.options}
"""Every option of every method, by its full name, such as ``d.epsilon``."""
