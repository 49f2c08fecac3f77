"""The Compare page."""

import pytest

import sss_core as sss


@pytest.mark.slow
def test_the_chosen_methods_and_effect_give_the_librarys_answers(session):
    session.open("Compare")
    session.expect("an average answers none", "Can an effect be detected?", "the real test has")
    with session.together():
        session.click(sss.METHODS["kl"].label).click(sss.METHODS["logistic-proportion"].label)
        session.add("Features to test", "bmi").click("An effect in my own units")
    session.expect("For one unit more of bmi", "itself uncertain").type("Slope", 0.5)

    slopes = [box.value for box in session.widgets("number_input", "Slope")]
    options = {"test.features": "age,bmi", "test.effect": slopes}
    study = sss.analyze("example:diabetes", methods="kl,wald,simulated-power,bootstrap", options=options)
    assert session.table(0)["bmi"][0] == "5.603"  # The well-known least-squares slope for these data.
    shown = {name: session.table(1).get(method.label) for name, method in sss.METHODS.items()}
    assert {name: shown[name][1] for name in study} == {name: f"{study[name].m_star:,}" for name in study}
    assert shown["logistic-proportion"][2] == "does not apply"
    assert "Your 442 rows" in session.legend("comparison")

    session.select("Method to look at", "Wald").slide_to("Power", 0.9).chart("wald-threshold")
    assert session.m_star("wald") == study["wald"].with_threshold(0.9).m_star
    session.type("Significance level", 2).expect("must be a number above 0 and below 1")
