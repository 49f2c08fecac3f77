"""The Papers page."""

import pytest


@pytest.mark.slow
def test_it_computes_what_uci_has_and_marks_the_rest(session, uci):
    session.open("Papers").expect("falls towards 0").chart("lb-figure-1-1")
    session.select("Table or figure", "Table 3").expect("25 → 37", "not available")
