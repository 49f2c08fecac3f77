"""The table of lessons, with the text, controls and formula of each, and the experiment that it runs."""

from collections.abc import Callable
from dataclasses import dataclass

from sss_core.teaching.lessons import experiments, pitfalls
from sss_core.teaching.lessons.experiments import LessonResult


@dataclass(frozen=True)
class Control:
    """A setting of an experiment that the student chooses from a few ``values``."""

    name: str
    """The keyword under which the experiment is given the chosen value."""
    label: str
    values: tuple[float, ...]
    default: float


@dataclass(frozen=True)
class Lesson:
    """One lesson: an idea, an experiment that shows it, and a question to try."""

    name: str
    title: str
    idea: str
    """The few sentences that introduce the experiment."""
    controls: tuple[Control, ...]
    question: str
    """A question for the student to settle with the controls. ``answer`` answers it."""
    answer: str
    formula: str
    """The formula behind the lesson, in LaTeX."""
    symbols: str
    """The sentences that explain the formula and its symbols."""
    run: Callable[..., LessonResult]
    """The experiment, which takes the workers and then each control's value by its name."""


# A control's arguments are its name, label, values and default. A lesson's are its name, title, idea,
# controls, question, answer, formula, symbols and experiment.
_FEATURES = Control("features", "Features", (2, 3, 5, 8, 10, 15, 20), 5)
_NOISE = Control("noise", "Noise", (0.5, 1.0, 2.0, 4.0), 1.0)

LESSONS = {
    lesson.name: lesson
    for lesson in (
        Lesson(
            "fan",
            "1. Fits fan in",
            "Draw k rows from the pilot at random, putting each back, and fit a line. Do it again, and you "
            "get another line. The width of the fan is how little k rows can tell you.",
            (Control("size", "Rows in each sample, k", (5, 10, 20, 40, 80, 160, 320), 10), _NOISE),
            "By how much must k grow to make the fan half as wide?",
            "Four times: the width falls as one over the square root of k.",
            r"\operatorname{sd}(\hat w_k) \approx \frac{\sigma}{s_x \sqrt{k}}",
            "ŵₖ is the slope from k rows, σ the noise, and sₓ the standard deviation of x.",
            experiments.fanning,
        ),
        Lesson(
            "cloud",
            "2. From the cloud to D(k) and M(k)",
            "A fit's loss is how badly it predicts the whole pilot. So the fan becomes a cloud of losses, "
            "and D(k) is that cloud's variance. M(k) is how far its mean moves when each sample gains one "
            "row.",
            (Control("size", "Rows in each sample, k", (30, 50, 100, 200, 400, 800), 50), _FEATURES),
            "Double k. What happens to D(k) and to M(k)?",
            "Once k is well above the number of features, both fall to a quarter.",
            r"D(k) = \operatorname{Var} L(\hat w_k), "
            r"\qquad M(k) = \lvert E\,L(\hat w_{k+1}) - E\,L(\hat w_k)\rvert",
            "L is the loss on the whole pilot, and ŵₖ the fit to k rows. Both tend to p/(2k²) for p "
            "coefficients.",
            experiments.cloud,
        ),
        Lesson(
            "threshold",
            "3. Choosing ε",
            "A size is sufficient when the curve is under ε there and at every larger size. The first dip "
            "is not enough: an estimated curve is noisy, and dips by luck.",
            (
                Control("epsilon", "Threshold, ε", (3e-06, 1e-05, 3e-05, 0.0001, 0.0003, 0.001), 3e-05),
                Control("resamples", "Resamples at each size", (5, 10, 30, 100, 1000), 10),
            ),
            "Raise the resamples to 1000. What happens to the gap between the first dip and m*?",
            "It closes. The gap was noise, which makes the first dip too early and m* too late: the safer "
            "error.",
            r"m^* = \min\{\,k : D(j) \le \varepsilon \text{ for all } j \ge k\,\}",
            "A hundred times smaller ε needs about ten times the rows.",
            experiments.threshold,
        ),
        Lesson(
            "theorem",
            "4. Theorem 1: why M(k) falls",
            "In linear regression the expected loss depends only on the mean and the covariance of the "
            "estimates. If both settle as k grows, one more row changes less and less, so every ε is met "
            "in the end.",
            (_FEATURES, Control("resamples", "Resamples", (50, 200, 1000, 4000), 1000)),
            "Least squares has no bias, so why is the mean's distance not zero?",
            "It is the noise of averaging a finite number of resamples. Four times as many halve it.",
            r"E\,L(\hat w_k) = c + "
            r"\frac{\lVert y - X m_k\rVert^2 + \operatorname{tr}(X^\top X\,\Sigma_k)}{2\sigma^2 m},"
            r"\qquad M(k) = \frac{p}{2(k-p)(k-p-1)}",
            "mₖ and Σₖ are the mean and covariance of the estimates, m the pilot's rows, and I the "
            "information in one row. The closed form is for p coefficients and normal features.",
            experiments.theorem,
        ),
        Lesson(
            "draws",
            "5. Independent or shared draws",
            "M(k) is a tiny difference between two noisy means. If the sample of k + 1 rows is the sample "
            "of k and one more, most of the noise is the same in both, and cancels.",
            (Control("resamples", "Resamples", (50, 200, 1000, 4000), 200), _FEATURES),
            "Can 4000 independent resamples match 50 shared ones read by the slope?",
            "No. At large k their noise is still many times the value being estimated.",
            r"\operatorname{Var}(\bar L_{k+1} - \bar L_k) = \frac{2\,D(k)\,(1 - \rho)}{B}",
            "B is the number of resamples, and ρ the correlation of the two losses: 0 for independent draws, "
            "and about k/(k + 1) for shared ones.",
            experiments.draws,
        ),
        Lesson(
            "drivers",
            "6. What makes m* large",
            "Change one thing about the data at a time, and see how many rows bring the model within 5% of "
            "its best.",
            (_FEATURES, _NOISE, Control("balance", "Share of class 1", (0.05, 0.1, 0.25, 0.5), 0.5)),
            "Why does noise leave the regression's m* alone, and lower the classifier's?",
            "The goal is relative. Noise raises a regression's best error and its excess alike. A "
            "classifier with little noise has a tiny best loss, and few rows near its boundary to learn "
            "from.",
            r"m^* \approx \frac{\chi^2_p(0.8)}{0.05 \times \text{deviance per row}}",
            "p is the number of coefficients. For a regression, the deviance per row is 1 in units of the "
            "noise.",
            experiments.drivers,
        ),
        Lesson(
            "power",
            "7. Promised and real power",
            "Power is the chance that a test finds an effect which is there. The usual formula assumes "
            "many rows for each coefficient, so where it asks for few it promises too much. So does the "
            "code of Grabovoy and others (see Papers), by a shortcut.",
            (
                Control("features", "Features", (2, 3, 5, 8, 10, 15, 20), 10),
                Control("tested", "Features tested together", (1, 2, 3, 5, 8), 5),
                Control("shift", "Standardised effect", (0.05, 0.1, 0.2, 0.3, 0.5), 0.2),
            ),
            "Make the effect small. Which of the two shortfalls goes away?",
            "Theory's, because the sizes become large. The paper's code uses the wrong distribution at any "
            "size.",
            r"P\big(\chi^2_q(k\,\delta) > \chi^2_{q,\,1-\alpha}\big) = \text{power}",
            "q features are tested at level α, and δ is the non-centrality that each row adds.",
            experiments.power,
        ),
        Lesson(
            "clusters",
            "8. Why clusters cost rows",
            "Pupils of one school, or visits of one patient, are alike. Each further row from the same "
            "cluster repeats part of what the others said, so it is worth less than a row from a new one.",
            (
                Control("size", "Rows in each cluster", pitfalls.CLUSTER_SIZES, 20),
                Control("icc", "Intracluster correlation", (0.01, 0.02, 0.05, 0.1, 0.2), 0.05),
            ),
            "Go from clusters of 50 to clusters of 100. How many clusters does that save?",
            "Never half of them, and the fewer the higher the correlation. However large it is, a cluster "
            "is worth no more than 1/ρ independent rows: 20 at a correlation of 0.05. Past that, only more "
            "clusters help.",
            r"m^*_{\text{clustered}} \approx m^*_{\text{independent}} \times \big(1 + (n - 1)\,\rho\big)",
            "n is the rows in each cluster and ρ the intracluster correlation. The factor is the design "
            "effect. A test on few clusters has few degrees of freedom, and needs a little more.",
            pitfalls.clusters,
        ),
        Lesson(
            "signal",
            "9. Why a weak signal needs more rows",
            "Estimating each coefficient adds the same error, however little its feature predicts. When the "
            "features gain little, that error eats the gain, and a model near its best may be little "
            "better than none.",
            (
                Control("r2", "R² with unlimited rows", pitfalls.SIGNALS, 0.1),
                Control("features", "Features", (2, 5, 10, 20), 10),
            ),
            "Go from an R² of 0.1 to 0.05. What happens to each of the two sizes?",
            "The size to come within 5% of the best stays, and the size to keep 90% of the gain about "
            "doubles. That is why the verdict takes the larger of the two.",
            r"m^* \approx \frac{\chi^2_p(0.8)\,(1 - R^2)}{0.1\,R^2}",
            "p is the number of coefficients, 0.1 the share of the gain that may be lost, and 0.8 the "
            "share of samples that must keep the rest.",
            pitfalls.weak_signal,
        ),
    )
}
"""Every lesson by its name, in the order of teaching."""
