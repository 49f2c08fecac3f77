"""Warnings that depend on the answers, and so change with a threshold."""

from collections.abc import Mapping

from sss_core.errors import listing
from sss_core.methods.power import NONCENTRALITIES
from sss_core.methods.table import METHODS
from sss_core.notes import Note, warning
from sss_core.results import Result

_FAR = 10
_SHORTFALL = 0.02
_NOISY = 1.5


def real_power(results: Mapping[str, Result], method: str) -> float | None:
    """The simulated power at the m* of an asymptotic test, where both were run."""
    size = results[method].m_star
    if method not in NONCENTRALITIES or size is None or "simulated-power" not in results:
        return None
    curve = results["simulated-power"].curve
    return None if not len(curve.size) or curve.is_sparse_at(size) else curve.at(size)


def shortfall(results: Mapping[str, Result], method: str) -> str | None:
    power, result = real_power(results, method), results[method]
    if power is None or result.threshold is None or power >= result.threshold - _SHORTFALL:
        return None
    return (
        f"At {result.m_star:,} rows the real test has {power:.0%} power, not the {result.threshold:.0%} "
        "promised."
    )


def cautions(results: Mapping[str, Result], pilot_rows: int) -> list[Note]:
    notes = [
        warning("short-power", f"{name}: {text} Plan with simulated-power.")
        for name in results
        if (text := shortfall(results, name))
    ]
    answered = {name: result for name, result in results.items() if result.m_star}
    if far := [name for name, result in answered.items() if (result.m_star or 0) > _FAR * pilot_rows]:
        message = (
            f"The size for {listing(far)} is more than {_FAR} times the pilot. A forecast knows only what "
            "the pilot has seen, so collect part of the rows and estimate again."
        )
        notes.append(warning("far-forecast", message))
    if noisy := [name for name, result in answered.items() if _is_noisy(result)]:
        message = (
            f"The size for {listing(noisy)} would move a good deal with another seed. Use more resamples."
        )
        notes.append(warning("noisy-answer", message))
    if sparse := [name for name, result in answered.items() if _is_interpolated_far(result)]:
        message = (
            f"The size for {listing(sparse)} is interpolated between two sizes that lie far apart, and its "
            "interval does not allow for that. Add sizes near it, or leave the sizes out."
        )
        notes.append(warning("sparse-sizes", message))
    if any(result.details.get("from_pilot") for result in results.values()):
        message = (
            "The effect is the pilot's estimate, which is itself uncertain: half the effect needs four "
            "times the rows. Plan for the smallest effect that would matter."
        )
        notes.append(warning("uncertain-effect", message))
    return notes + _power_law_notes(results) + _method_notes(results)


def _is_interpolated_far(result: Result) -> bool:
    return METHODS[result.method].solve is None and result.curve.is_sparse_at(result.m_star or 0)


def _is_noisy(result: Result) -> bool:
    if result.interval is None or result.half:
        return False
    low, high = result.interval
    return high is not None and high > _NOISY * low + 5


def _power_law_notes(results: Mapping[str, Result]) -> list[Note]:
    notes = []
    checks = {name: result.details.get("forecast_check") for name, result in results.items()}
    if failed := [name for name, check in checks.items() if check and not check["passed"]]:
        message = (
            f"The power law behind {listing(failed)} did not foresee the loss at the largest sizes when "
            "fitted without them, so do not rely on it past the pilot."
        )
        notes.append(warning("forecast-check", message))
    fitted = {name: check["largest_fitted"] for name, check in checks.items() if check}
    if beyond := [name for name, size in fitted.items() if (results[name].m_star or 0) > size]:
        message = (
            f"The size for {listing(beyond)} lies past the sizes fitted, and comes from a power law. For "
            "such models that is often out by a factor of two or more, so treat it as a first guess."
        )
        notes.append(warning("power-law-forecast", message))
    if "accuracy" in fitted and results["accuracy"].option == "accuracy.tolerance":
        message = (
            "A pilot barely shows how good this model could become, so the size that comes near its best can "
            "be out by several times. The method 'm' is firmer."
        )
        notes.append(warning("unknown-best", message))
    return notes


def _method_notes(results: Mapping[str, Result]) -> list[Note]:
    notes = []
    simulated = results["simulated-power"].details if "simulated-power" in results else {}
    real = simulated.get("real_alpha")
    if real and real["rate"] - simulated["alpha"] > max(simulated["alpha"] / 2, 3 * real["se"]):
        message = (
            f"At {real['size']:,} rows the test rejects a true H0 in "
            f"{real['rate']:.1%} of studies, not {simulated['alpha']:.1%}, which flatters its "
            "power. Plan for more rows, or fewer parameters."
        )
        notes.append(warning("inflated-alpha", message))
    if "accuracy" in results and results["accuracy"].details.get("signal") is False:
        message = (
            "The pilot shows no clear sign that the features predict the target, so the learning curve takes "
            "them to predict nothing. A weak signal would look the same, and a larger pilot may show it."
        )
        notes.append(warning("no-signal", message))
    if "riley" in results and results["riley"].details.get("centred"):
        message = (
            "riley: the target is centred near zero, so the criterion on its mean's relative error is left "
            "out."
        )
        notes.append(Note("centred-target", message))
    return notes
