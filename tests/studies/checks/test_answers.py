"""An answer that is only a bound, an interpolation or an assumption says so."""

import sss_core as sss
from sss_core.output.export import summary
from sss_core.output.protocol import protocol
from sss_core.output.sentences import certainty, sentence
from tests.support import codes, pilot


def test_the_smallest_size_tried_is_no_number_of_rows_to_collect():
    study = sss.analyze(pilot("gaussian"), target="y", methods="d", sizes=[1000, 2000])
    assert sentence(study, "d").endswith(
        "The smallest size tried, 1,000, is enough already. Try smaller sizes."
    )
    assert summary(study).loc[0, ["Rows needed", "Status"]].tolist() == ["at most 1,000", "try smaller sizes"]
    assert (study["d"].pilot_interval, certainty(study["d"])) == (None, "")


def test_sizes_far_apart_are_flagged_and_give_no_real_power():
    study = sss.analyze(pilot("gaussian"), target="y", methods="wald,simulated-power", sizes=[30, 1000])
    assert codes(study) == ["sparse-sizes"]


def test_a_pilot_with_no_signal_is_flagged():
    settings = {"methods": "accuracy", "options": {"accuracy.metric": "rmse"}, "resamples": 50}
    assert "no-signal" in codes(sss.analyze(pilot("gaussian", strength=0), target="y", **settings))
    assert "no-signal" not in codes(sss.analyze(pilot("gaussian"), target="y", **settings))


def test_a_forecast_is_measured_against_the_working_sample():
    settings = {"methods": "m", "options": {"m.epsilon": 1e-6}, "working_rows": 100}
    study = sss.analyze(pilot("gaussian", 5000), target="y", **settings)
    assert (study["m"].status, "far-forecast" in codes(study)) == ("reached", True)
    assert "A random sample of 100" in protocol(study)[0]
