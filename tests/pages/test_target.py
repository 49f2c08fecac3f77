"""A file's first steps: the question of the target, what was done to the data, and answers to questions."""

import numpy as np
import pytest

from pages.ui.forms.target import QUESTION
from tests import designs
from tests.pages.driving import Session
from tests.support import pilot

pytestmark = pytest.mark.slow

QUICKLY = "?source=file&resamples=40&methods=skill"


def features(session):
    return session.widgets("multiselect", "Features")[0].value


def test_no_verdict_comes_before_the_target_is_chosen(session):
    frame = pilot("binomial").rename(columns={"y": "Survived"}).assign(port=np.resize(["S", "C", "Q"], 300))
    session.open(QUICKLY).drop(frame).expect(QUESTION, "300 rows, 5 columns", "Suggested: 'Survived'")
    assert (session.messages("answer"), session.app.dataframe[0].value.shape[1]) == ([], 5)
    assert session.select(QUESTION, "x0").answer().startswith("You have 300 rows to predict 'x0'.")


def test_an_example_opens_at_once(session):
    assert "to predict 'vote'" in session.open("?example=anes96&resamples=40").answer()


def test_a_new_target_keeps_the_other_choices(session):
    frame = designs.cluster_trial().join(pilot("gaussian").drop(columns="y"))
    session.open(QUICKLY).drop(frame).select(QUESTION, "y").click("Use it as the cluster")
    session.widgets("multiselect", "Features")[0].unselect("x2")
    session.run().select("Target", "x0").expect("30 patients (300 rows) to predict 'x0'")
    assert features(session) == ["arm", "y", "x1"]
    assert "resamples=40" in session.query


def test_choices_that_are_said_to_be_set_aside_are(session):
    session.open(QUICKLY).drop(pilot("gaussian")).select(QUESTION, "x0")
    session.widgets("multiselect", "Features")[0].unselect("x2")
    session.run().drop(pilot("gaussian", seed=1)).expect("are set aside", QUESTION)
    assert features(session.select(QUESTION, "x0")) == ["x1", "x2", "y"]


@pytest.mark.parametrize(
    ("change", "done", "undone"),
    [
        ({"x1": lambda one: one["x1"].mask(one.index < 60)}, "Filled 60 missing cells", "You have 240 rows"),
        ({"id": range(300)}, "Left out 'id'", "from 4 features"),
        (
            {"town": [*(f"t{one // 2}" for one in range(40)), *["north", "south"] * 130]},
            "Pooled levels",
            "(25 parameters)",
        ),
    ],
    ids=["gaps", "identifier", "levels"],
)
def test_what_was_done_is_listed_and_undone_in_a_click(session, change, done, undone):
    session.open(QUICKLY).upload(pilot("gaussian").assign(**change)).expect("What was done", done)
    assert done not in session.click("Undo").expect(undone).text


def test_no_to_a_question_is_kept_in_the_link_and_can_be_taken_back(session):
    frame = pilot("gaussian").pipe(lambda one: one.assign(x2=one["y"] ** 3))
    session.open(QUICKLY).upload(frame).expect("One question first").click("No, it is known beforehand")
    assert ("That is enough" in session.answer(), "dismiss=leak" in session.query) == (True, True)
    again = Session().open(f"?{session.query}").drop(frame)
    assert again.answer() == session.answer()
    again.click("Undo").expect("One question first")


def test_clusters_are_counted_in_the_bars(session):
    session.open("?example=fertility&resamples=40").expect("In hand193 countries")


def test_an_undo_that_leaves_no_answer_can_be_taken_back(session):
    session.open(QUICKLY).upload(pilot("gaussian", 60, features=70)).expect("penalised linear model")
    session.click("Undo").click("Take back the last change").expect("penalised linear model")


def test_an_undo_does_not_carry_over_to_the_next_file(session):
    gapped = [pilot("gaussian", seed=seed).pipe(lambda one: one.assign(x1=one["x1"][60:])) for seed in (0, 1)]
    session.open(QUICKLY).upload(gapped[0]).click("Undo").expect("You have 240 rows")
    session.upload(gapped[1]).expect("You have 300 rows")


def test_compare_says_why_it_has_fewer_rows_than_home(session):
    frame = pilot("gaussian").pipe(lambda one: one.assign(x1=one["x1"][60:]))
    session.open(QUICKLY).upload(frame).go("Compare").expect("You have 240 rows", "keep complete rows only")


def test_a_link_gives_the_file_that_it_waits_for_its_way_with_gaps(session):
    frame = pilot("gaussian").pipe(lambda one: one.assign(x1=one["x1"][60:]))
    session.open(f"{QUICKLY}&missing=drop").upload(frame).expect("You have 240 rows")


def test_a_leak_that_was_left_out_is_listed_and_can_be_put_back(session):
    frame = pilot("gaussian").pipe(lambda one: one.assign(x2=one["y"] ** 3))
    session.open(QUICKLY).upload(frame).click("Leave it out").expect("Left out 'x2', as you chose.")
    session.click("Undo").expect("One question first")


def test_a_question_that_no_setting_mends_says_what_yes_means(session):
    frame = pilot("gaussian").pipe(lambda one: one.assign(y=one["y"] + 9 * np.sin(one.index / 3)))
    session.open(QUICKLY).upload(frame).expect("a time series", "no setting can mend it. No method here")


def test_a_column_that_pooling_empties_is_said_to_be_unused(session):
    frame = pilot("gaussian").assign(
        name=[f"person {chr(97 + row // 26)}{chr(97 + row % 26)}" for row in range(300)]
    )
    session.open(QUICKLY).upload(frame).click("Undo").expect("leaves nothing of 'name' to use")
