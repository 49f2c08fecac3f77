"""The Data page. Editing a cell of its grid needs a browser."""

from tests.support import survey


def test_it_shows_the_reading_and_takes_overrides(session):
    session.open("Data").upload(survey(), "pilot.txt")
    session.expect("300 rows, 4 columns", "The comma is the decimal mark", "Left out 'id'").chart("target")
    session.type("Header row", 3).expect("299 rows").type("Header row", 2).expect("300 rows")
