"""A paragraph for a study protocol. The text is plain: whoever shows it must escape it."""

from sss_core.methods.facts import Assured, Power
from sss_core.methods.table import METHODS
from sss_core.notes import count
from sss_core.output.sentences import goal_words, model_words, robust_words, role_words, span
from sss_core.studies import amounts
from sss_core.studies.results import Result
from sss_core.studies.study import Study
from sss_core.studies.tally import Tally
from sss_core.studies.verdicts.deciding import is_trap
from sss_core.studies.verdicts.wording import tested_words


def _observations(tally: Tally | None, rows: int) -> str:
    others = amounts.other_units(tally, rows)
    return f"{rows:,} observations with {' and '.join(others)}" if others else f"{rows:,} observations"


def protocol(study: Study) -> tuple[str, list[str]]:
    """A paragraph for a study protocol, and the references that its brackets point to."""
    data, settings = study.pilot, study.settings
    references = list(
        dict.fromkeys(METHODS[name].source for name in study if study[name].m_star and METHODS[name].source)
    )
    parts = [
        f"The sample size was estimated from a pilot of {_observations(data.tally, data.rows)}, for a "
        f"{model_words(study)} model of '{data.target}' with "
        f"{count(data.columns, 'predictor')}{role_words(study)}, using Sufficient "
        f"{study.versions.get('sufficient', '')} ({settings['resamples']:,} resamples, seed "
        f"{settings['seed']})."
    ]
    if study.pilot_rows < data.rows:
        parts.append(f"A random sample of {study.pilot_rows:,} of the observations stood in for the pilot.")
    for name, result in study.items():
        method = METHODS[name]
        if result.threshold is None:
            continue
        cited = f" [{references.index(method.source) + 1}]" if method.source in references else ""
        outcome = (
            "is met from "
            f"{'at most ' if result.is_upper_bound else ''}{_observations(result.tally, result.m_star)}"
            if result.m_star
            else "was not met at any size evaluated"
        )
        doubt = ""
        if result.pilot_interval:
            doubt = f" (90% interval for the pilot's uncertainty: {span(result.pilot_interval)})"
        parts.append(f"The criterion that {_criterion_words(result)}{cited} {outcome}{doubt}.")
    parts.append(_conclusion(study))
    for result in study.values():
        if isinstance(result.facts, Power) and result.facts.variance == "robust":
            parts.append(f"The planned analysis is that model's Wald test, with {robust_words(result)}.")
            break
    if data.tally is not None and data.tally.rows_per_cluster:
        parts.append(
            f"Clusters were resampled whole, and are assumed to hold {data.tally.rows_per_cluster:,.3g} "
            "observations on average, as the pilot's do."
        )
    if data.event is not None and all(one.tally in (None, data.tally) for one in study.values()):
        parts.append("Follow-up, and so the share with the event, is assumed to be the pilot's.")
    if any((result.m_star or 0) > study.pilot_rows for result in study.values()):
        parts.append(
            "Sizes above the pilot's are forecasts, and assume that new observations resemble the pilot's."
        )
    return " ".join(parts), references


def _conclusion(study: Study) -> str:
    verdict = study.verdict
    if any(map(is_trap, study.notes)):
        return "These sizes must not be used until the warnings on the analysis are dealt with."
    if verdict.status == "cannot_tell" or verdict.rows is None:
        return (
            "The pilot does not establish a sample size."
            if verdict.status == "cannot_tell"
            else "No sample size meets the aim."
        )
    return f"The sample size required is {_observations(study[verdict.method].tally, verdict.rows)}."


def _criterion_words(result: Result) -> str:
    facts, method = result.facts, METHODS[result.method]
    if isinstance(facts, Assured):
        return f"the model should {goal_words(result)} in {facts.assurance:.0%} of samples"
    terms = _test_terms(result, facts) if isinstance(facts, Power) else [f"threshold {result.threshold:.4g}"]
    if facts.loss:
        terms.append(f"loss {facts.loss}")
    return f"{method.summary} ({'; '.join([method.title, *terms])})"


def _test_terms(result: Result, test: Power) -> list[str]:
    terms = [f"power {result.threshold:.0%}", f"two-sided α = {test.alpha:g}"]
    return [*terms, tested_words(test)]
