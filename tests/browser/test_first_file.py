"""A newcomer's first file, with every default accepted."""

import gzip

from playwright.sync_api import expect

from pages.ui.forms.target import QUESTION
from tests.browser.driving import Visitor
from tests.browser.test_screens import shows_whole


def test_titanic_goes_from_home_to_a_verdict_with_both_curves(visitor, tables, tmp_path):
    (file := tmp_path / "titanic.csv").write_bytes(
        gzip.decompress((tables / "popular/titanic.csv.gz").read_bytes())
    )
    visitor.open().click("Use my own file").photograph("drop-zone")
    assert visitor.is_whole(visitor.main.get_by_test_id("stFileUploaderDropzone"))

    visitor.drop(file).expect("891 rows, 12 columns", QUESTION, "Suggested: 'Survived'").photograph("target")
    assert visitor.is_whole(visitor.main.get_by_test_id("stDataFrame"))
    assert visitor.main.locator(".sss-card").count() == 0

    visitor.click("Use the suggestion").expect("You have enough", "What was done").settle().photograph(
        "titanic"
    )
    assert visitor.answer().startswith("You have 891 rows to predict 'Survived'. That is enough")
    assert shows_whole(visitor, "d-curve", "m-curve")


def test_a_dismissed_question_stays_dismissed_after_a_reload(visitor, tables):
    file = tables.parent / "cases/questions/churn.csv"
    visitor.bring(file).expect("One question first", "Is 'tenure' the follow-up time").photograph("question")
    visitor.click("No, it is no follow-up time").expect("You have enough").settle().photograph("dismissed")
    answer = visitor.answer()

    visitor.page.reload()
    visitor.expect("Your file is gone").settle().drop(file).expect("You have enough", "The answer given was")
    assert visitor.settle().answer() == answer
    visitor.click("Undo").expect("One question first")


def test_a_reload_of_an_example_keeps_the_answer_too(visitor):
    visitor.open("?example=randhie&resamples=40").click("No, the rows are independent").expect(
        "You have enough"
    )
    visitor.page.reload()
    visitor.expect("You have enough", "The answer given was")


def test_a_phone_shows_the_drop_zone_and_the_question_with_the_sidebar_shut(browser, server, tables):
    with Visitor(browser, server, 390, 844) as phone:
        phone.open().click("Use my own file").photograph("phone-drop-zone")
        assert phone.is_whole(phone.main.get_by_test_id("stFileUploaderDropzone"))
        phone.drop(tables / "popular/insurance.csv.gz").photograph("phone-target")
        assert phone.is_whole(phone.main.get_by_role("button", name="Use the suggestion"))
        phone.click("Use the suggestion")
        expect(phone.main.locator(".sss-answer")).to_contain_text("to predict 'charges'")
        phone.settle().photograph("phone-verdict")
