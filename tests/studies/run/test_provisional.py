"""The curves that a run shows on its way."""

import numpy as np
import pytest

from sss_core.output.charts.studies import provisional_charts
from sss_core.resampling.workers import Workers
from sss_core.sources.lookup import as_table
from sss_core.studies.inputs.settings import Settings
from sss_core.studies.run import provisional
from sss_core.studies.run.analysis import run_study
from tests.support import pilot


@pytest.mark.parametrize("settings", [{"methods": "all"}, {"model": "ridge"}], ids=["glm", "ridge"])
@pytest.mark.slow
def test_they_come_to_the_final_curves_and_change_no_number(settings, monkeypatch):
    table, settings, shown = (
        as_table(pilot("binomial")),
        Settings.checked(target="y", resamples=20, **settings),
        [],
    )
    alone = run_study(table, settings, Workers(1))
    monkeypatch.setattr(provisional, "FIRST_SECONDS", 0)
    monkeypatch.setattr(provisional, "_LONGEST_PAUSE", 0)
    monkeypatch.setattr(provisional, "_RESTING", 0)
    assert run_study(table, settings, Workers(1), show=shown.append).to_json() == alone.to_json()
    assert shown[0].share < shown[-1].share == 1
    for name in ("accuracy", "d", "m"):
        np.testing.assert_allclose(shown[-1].curves[name].value, alone[name].curve.value, rtol=1e-6)
    for chart in provisional_charts(shown[0]):
        assert chart.title.endswith("(provisional)")
        assert not any("m*" in series.name for series in chart.series)
