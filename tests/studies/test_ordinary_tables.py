"""Real and made-up tables as their owners bring them, with only the target named."""

import pytest

import sss_core as sss
from benchmarks.ordinary import ordinary_tables
from benchmarks.verdicts import open_questions
from tests.support import codes, message

DEPENDENCE = {"clustered-rows", "hidden-clusters", "serial-rows"}


@pytest.fixture
def case(tables):
    def study_of(name, target, **settings):
        file = tables.parent / "cases" / "questions" / f"{name}.csv"
        return sss.analyze(file, target=target, resamples=200, methods=["accuracy", "skill"], **settings)

    return study_of


def questions(study):
    return [note.code for note in study.verdict.questions]


def test_titanic_keeps_every_row_and_has_enough(tables):
    study = sss.analyze(tables / "popular/titanic.csv.gz", target="Survived")
    assert (study.pilot.rows, study.verdict.status) == (891, "enough")
    assert "Ticket" not in study.pilot.features
    assert [note.code for note in study.notes if note.level == "warning"] == []
    assert "Twice the need" in message(study, "heavy-tails")
    assert study.verdict.text.startswith("You have 891 rows to predict 'Survived'.")


def test_breast_cancer_has_enough_and_wine_gets_a_size():
    assert sss.analyze("example:breast-cancer", resamples=100).verdict.status == "enough"
    wine = sss.analyze("example:wine", resamples=100).verdict
    assert (wine.status != "cannot_tell", "would add" in wine.text) == (True, True)


@pytest.mark.slow
def test_no_independent_table_is_asked_about_clusters_and_few_about_series(tables):
    independent = [one for one in ordinary_tables(tables) if one.kind == "independent"]
    asked = [
        note.code for one in independent for note in open_questions(sss.read_table(one.file), one.target)
    ]
    assert (len(independent), DEPENDENCE & set(asked) <= {"serial-rows"}) == (43, True)
    assert asked.count("serial-rows") <= 3


@pytest.mark.parametrize("name", ["ecdat-wages", "datasets-eustockmarkets"])
def test_a_panel_with_no_identifier_and_a_series_with_no_dates_are_found(tables, name):
    (table,) = (one for one in ordinary_tables(tables) if one.name == name)
    assert DEPENDENCE & {note.code for note in open_questions(sss.read_table(table.file), table.target)}


@pytest.mark.parametrize(
    ("file", "target", "cluster"),
    [
        ("few-clusters/gasoline", "lgaspcar", "country"),
        ("few-clusters/airline", "cost", "airline"),
        ("ordinary/islr-oj", "Purchase", "StoreID"),
    ],
)
def test_few_real_clusters_show_their_signal(tables, file, target, cluster):
    study = sss.analyze(tables / f"{file}.csv.gz", target=target, cluster=cluster, methods="skill")
    assert (study.performance.signal, "no clear signal" in study.verdict.text) == (True, False)


def test_smote(case):
    study = case("smote", "fraud")
    assert (questions(study), study.verdict.status != "enough") == (["oversampled-rows"], True)


def test_easy(case):
    verdict = case("easy", "kind").verdict
    assert (verdict.status, verdict.rows <= 30) == ("enough", True)


def test_churn(case):
    assert questions(case("churn", "Churn")) == ["time-to-event"]
    verdict = case("churn", "Churn", dismiss=["time-to-event"]).verdict
    assert (verdict.status, verdict.rows) == ("enough", pytest.approx(550, rel=0.2))


def test_false_cluster(case):
    verdict = case("false-cluster", "price").verdict
    assert (verdict.status, verdict.questions, verdict.rows) == ("enough", [], pytest.approx(170, rel=0.2))


def test_mixed_code(case):
    study = case("mixed-code", "survived", missing="drop")
    assert (study.pilot.rows, study.verdict.status, "ticket" in study.pilot.features) == (
        566,
        "enough",
        False,
    )
    assert 310 <= study.verdict.rows <= 350
    assert case("mixed-code", "survived").verdict.status == "enough"


def test_panel(case):
    assert {"clustered-rows", "serial-rows", "series-in-clusters"} & set(codes(case("panel", "target")))
    words = message(case("panel", "target", cluster="item_id"), "series-in-clusters")
    assert float(words.partition("autocorrelation ")[2][:4]) == pytest.approx(0.68, abs=0.03)
    assert float(words.partition("is about ")[2][:4]) == pytest.approx(0.90, abs=0.03)


@pytest.mark.parametrize("model", ["auto", "ridge"])
def test_p38(case, model):
    with pytest.raises(sss.SufficientError, match="at least 40 rows") as raised:
        case("p38", "y", model=model)
    assert ("at most 21" in str(raised.value), "ridge" in str(raised.value)) == (True, False)
