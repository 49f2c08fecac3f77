"""Write a protocol's sentences on an aim to build a model.

They say what the model should achieve, what the pilot (the data in hand) shows of it, and what size that
takes. ``pilot.assumed`` means that there are no data, only assumptions. A plateau is the size from which the
model's score levels off, which the aim may take in place of its methods' sizes.
"""

from sss_core.methods.facts import AssuredFacts, GoalFacts, SkillFacts
from sss_core.methods.prediction.riley_criteria import CRITERIA, RileyFacts
from sss_core.methods.spec import STABLE
from sss_core.methods.table import METHODS
from sss_core.notes import count, number, percent
from sss_core.output.paragraph.aims import Aim
from sss_core.output.paragraph.phrases import article, joined, observations, size_with_interval
from sss_core.output.paragraph.references import References
from sss_core.output.sentences import model_words, role_words
from sss_core.studies.results.result import Result
from sss_core.studies.verdicts.phrases import plateau_words, score


def _criterion(result: Result) -> str:
    """Return the words that complete "a model that" with the result's criterion."""
    facts, threshold = result.facts, result.threshold or 0
    if isinstance(facts, GoalFacts):
        title = facts.measure.title
        if title[1:2].islower() and not title.startswith("Brier"):  # Abbreviations and names keep capitals.
            title = title[0].lower() + title[1:]
        return (
            f"has {article(title)} of at {'least' if facts.measure.rising else 'most'} {threshold:.4g} on "
            "new observations"
        )
    if isinstance(facts, SkillFacts):
        return f"keeps {percent(threshold)} of the deviance that its predictors could explain"
    if isinstance(facts, AssuredFacts):
        return f"comes within {percent(threshold)} of the least deviance that it could reach"
    if isinstance(facts, RileyFacts):
        return f"meets Riley's criteria, with a shrinkage factor of at least {threshold:g}"
    loss = f", in the {facts.loss}" if facts.loss else ""
    return (
        f"meets the criterion '{METHODS[result.method].title}' (threshold {threshold:.4g}{loss}), so that "
        f"{METHODS[result.method].summary}"
    )


def _results_with_curves(aim: Aim) -> list[Result]:
    """Return the aim's results whose methods gave a curve, and so have a threshold."""
    return [result for result in aim.results if result.threshold is not None]


def purpose(aim: Aim) -> str:
    """Return the words that complete "The aim is to".

    An aim to detect an effect comes here too if its test gave no answer.
    """
    pilot, options = aim.study.pilot, aim.study.settings["options"]
    results = _results_with_curves(aim)
    # A method whose threshold is the option ``test.power`` is a hypothesis test.
    if not results and METHODS[aim.result.method].threshold == "test.power":
        return (
            f"detect an effect on '{pilot.target}' of "
            f"{joined([f'{name!r}' for name in options.get('test.features') or pilot.features[:1]])}"
        )
    verb = "develop" if METHODS[aim.result.method].question == STABLE else "fit"
    target = "the outcome" if pilot.assumed else f"'{pilot.target}'"
    parameters = f" ({count(pilot.parameters, 'parameter')})" if aim.study.settings["model"] == "glm" else ""
    roles = role_words(aim.study)
    comma = "," if roles else ""
    criteria = f"{comma} that {joined(list(map(_criterion, results)))}" if results else ""
    if plateau := aim.decision.plateau:
        criteria = f"{comma} that comes {plateau_words(plateau)}"
    return (
        f"{verb} a {model_words(aim.study)} model of {target} from "
        f"{count(pilot.columns, 'predictor')}{parameters}{roles}{criteria}"
    )


def _performance(aim: Aim) -> str:
    """Write the sentence on the model's score, or nothing if there is no pilot or no score.

    It gives the score with unlimited data if that is known, and otherwise the score on held-out rows.
    """
    scores, pilot = aim.study.performance, aim.study.pilot
    if scores is None or pilot.assumed or scores.now is None:
        return ""

    def with_interval(value: float, ends: list[float] | None) -> str:
        interval = (
            " (90% interval: {} to {})".format(*(score(scores.metric, end) for end in ends)) if ends else ""
        )
        return score(scores.metric, value) + interval

    if scores.best is None:
        return (
            f"On held-out observations, the pilot puts the model's {scores.measure.title} at "
            f"{with_interval(scores.now, scores.now_interval)}."
        )
    return (
        f"Corrected for optimism, the pilot puts the model's {scores.measure.title} with unlimited data at "
        f"{with_interval(scores.best, scores.best_interval)}."
    )


def _clusters(aim: Aim) -> str:
    """Write the sentence on what is assumed of the clusters, or nothing if there are none."""
    cluster_size, outcome = aim.tally.rows_per_cluster, aim.study.pilot.outcome
    if not cluster_size:
        return ""
    icc = outcome.icc if outcome else None
    correlation = "" if icc is None else f", with an intracluster correlation of {icc:.2g}"
    return (
        f"Clusters were resampled whole, and are taken to be like the pilot's: a mean of "
        f"{number(cluster_size)} observations{correlation}."
    )


def _riley(aim: Aim, facts: RileyFacts, references: References) -> str:
    """Write the sentence on the inputs to Riley's criteria, and on the size that each criterion asks for."""
    options = aim.study.settings["options"]

    def source(option: str) -> str:
        if f"riley.{option}" in options:
            return "assumed"
        return "from those assumptions" if aim.study.pilot.assumed else "from the pilot"

    r2_kind = "an" if facts.sd else "a Cox–Snell"  # Only a numeric outcome has a standard deviation.
    inputs = [
        count(facts.predictors, "predictor parameter"),
        f"{r2_kind} R² of {facts.r2:.3g} ({source('r2')})",
    ]
    if share := facts.prevalence or facts.events_per_row:
        inputs.append(f"the event in {percent(share)} ({source('prevalence')})")
    if facts.sd and not facts.centred:
        inputs.append(
            f"a mean of {number(facts.mean or 0)} ({source('mean')}) with a standard deviation of "
            f"{number(facts.sd)} ({source('sd')})"
        )
    sizes = [f"{size:,} for {CRITERIA[name]}" for name, size in (facts.criteria or {}).items()]
    return (
        f"With {joined(inputs)}, the criteria{references.cite(METHODS['riley'].source)} ask for "
        f"{joined(sizes)}."
    )


def _size(aim: Aim, references: References) -> str:
    """Write the sentence on the size and on how it was found, or nothing if the aim has no size."""
    result, settings, pilot = aim.result, aim.study.settings, aim.study.pilot
    if aim.rows is None:
        return ""
    size = size_with_interval(aim, aim.rows)
    if plateau := aim.decision.plateau:
        return (
            f"By the model's learning curve on the pilot, that takes {size}. Far more data than the pilot's "
            f"would add about {plateau.remaining_gain:.3f} to the score."
        )
    if METHODS[result.method].solve:  # The size comes from a formula, with no resampling.
        return f"That takes {size}."
    population = "the assumed population" if pilot.assumed else "the pilot"
    method = (
        f"Refitting the model to {settings['resamples']:,} samples of each size from "
        f"{population}{references.cite(METHODS[result.method].source)}"
    )
    if settings["model"] != "glm":
        method = (
            f"Following the trend of {settings['resamples']:,} held-out fits at each size within the pilot"
        )
    criteria = {1: "that", 2: "both"}.get(len(_results_with_curves(aim)), "all of these")
    assurance = (
        f" in {percent(result.facts.assurance)} of samples" if isinstance(result.facts, AssuredFacts) else ""
    )
    forecast = (
        " This is a forecast, which takes new observations to resemble the pilot's."
        if 0 < pilot.rows < aim.rows
        else ""
    )
    return f"{method} showed that achieving {criteria}{assurance} needs {size}.{forecast}"


def sentences(aim: Aim, references: References) -> list[str]:
    """Return the sentences that follow the aim's purpose in the paragraph. Some may be empty."""
    if isinstance(aim.result.facts, RileyFacts):
        return [_riley(aim, aim.result.facts, references), _size(aim, references)]
    parts = [_performance(aim), _clusters(aim), _size(aim, references)]
    if riley_rows := aim.riley_rows:
        parts.append(
            "Riley's minimum for a clinical prediction "
            f"model{references.cite(METHODS['riley'].source)} is {observations(None, riley_rows)}."
        )
    return parts
