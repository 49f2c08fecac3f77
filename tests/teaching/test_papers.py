"""The papers' tables and figures."""

import pytest

from sss_core.resampling.workers import Workers
from sss_core.teaching.papers import glm
from sss_core.teaching.papers.bootstrapping import paper_protocol
from sss_core.teaching.papers.exhibits import EXHIBITS
from sss_core.teaching.papers.shelf import PaperData
from tests.support import shell


@pytest.mark.parametrize(("number", "published"), [(9, 15), (60, 12), (186, 144), (242, 24), (477, 15)])
def test_table_1s_d_column_under_the_papers_protocol(data, number, published):
    assert paper_protocol(PaperData(data).uci(number), Workers())[0] == published


@pytest.mark.slow
def test_a_data_set_that_cannot_be_had_is_marked():
    first = EXHIBITS["lb-table-1"].compute(PaperData(), Workers())
    assert set(first.table["D, ours"]) == {"not available"}
    assert "offline" in first.missing[0]
    third = EXHIBITS["glm-table-3"].compute(PaperData(), Workers())
    assert third.table.loc[0, ["boston", "diabetes"]].tolist() == ["18 → not available", "25 → 37"]


def test_uci_gives_the_glm_papers_data_as_its_authors_coded_it(uci, data):
    fetched, published = PaperData().glm("forestfires").frame, PaperData(data).glm("forestfires").frame
    spreads = [sorted(frame.iloc[:, :-1].std().round(6)) for frame in (fetched, published)]
    assert spreads[0] == spreads[1]


@pytest.mark.parametrize(("name", "charts"), [("lb-figure-1", 2), ("lb-figure-3", 2), ("lb-figure-4", 6)])
@pytest.mark.slow
def test_figure_is_drawn_from_a_folder(data, name, charts):
    found = EXHIBITS[name].compute(PaperData(data), Workers())
    assert (len(found.charts), found.missing) == (charts, ())


@pytest.mark.slow
def test_the_glm_papers_second_figure_settles_on_the_whole_sets_answer(data, monkeypatch):
    """For two of its nine methods, as each takes seconds."""
    monkeypatch.setattr(glm, "PUBLISHED", {name: glm.PUBLISHED[name] for name in ("lagrange", "apvc")})
    found = EXHIBITS["glm-figure-2"].compute(PaperData(data), Workers())
    assert len(found.charts) == 2
    assert int(found.table.loc[0, "From 440 rows"]) == pytest.approx(25, abs=4)


@pytest.mark.slow
def test_reproduce_command(data, tmp_path):
    done = shell(f"sss reproduce glm-figure-1 --data '{data}' --charts out", tmp_path)
    assert ["lagrange", "18", "25"] in [line.split() for line in done.stdout.splitlines()]
    assert len(list((tmp_path / "out").glob("*.png"))) == 9
