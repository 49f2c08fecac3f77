"""The Data page. Editing a cell of its grid needs a browser."""

import pytest

from tests.reading.files import TEXT
from tests.support import survey


@pytest.mark.slow
def test_it_shows_the_reading_and_takes_overrides(session):
    session.open("Data").upload(survey(), "pilot.txt")
    session.expect("300 rows, 4 columns", "The comma is the decimal mark", "Left out 'id'").chart("target")
    session.type("Header row", 3).expect("299 rows").type("Header row", 2).expect("300 rows")


def test_the_readers_decisions_can_be_overridden(session):
    content = TEXT + b"north,-99,3\nsouth,-99,7\nTotal,1,2\n"
    session.open("Data").upload(content).expect("33 rows", "-99 in 'age'", "suggests a summary")
    with session.together():
        session.widgets("text_input", "Values that mean missing")[0].set_value("-99")
        session.widgets("text_input", "Rows to skip")[0].set_value("34")
    session.expect("32 rows", "Filled 2 missing cells")
    assert not any("-99" in text or "summary" in text for text in session.messages("warning"))
    session.widgets("text_input", "Rows to skip")[0].set_value("last")
    assert "must be a whole number" in session.run().messages("error")[0]


def test_a_job_ends_with_a_message_whatever_it_raises(session, monkeypatch):
    class Panic(BaseException):
        pass

    def panic(*arguments, **keywords):
        raise Panic

    monkeypatch.setattr("pages.ui.forms.source.read_table", panic)
    session.open("Data").upload(TEXT)
    assert "broke down (Panic)" in session.messages("error")[0]
