"""Data from UCI, with and without a connection."""

import pytest

import sss_core as sss


@pytest.mark.slow
def test_a_uci_set_through_ucimlrepo(session, uci):
    session.open().click("A UCI data set").select("Data set", "Auto MPG").expect("Predicting 'mpg'")
    session.expect("392 rows used, 6 dropped", "Its creators")
    assert "/files/9/data.csv" in uci.requests
    assert session.m_star("d") == sss.analyze("uci:9")["d"].m_star
    session.click("Load the full catalogue").select("Data set", "Liver Twin").expect("Predicting 'drinks'")


def test_offline_it_says_so_and_offers_the_examples(session):
    session.open().click("A UCI data set").select("Data set", "Abalone").expect("seems to be offline")
    session.click("Use an example instead").expect("You have 442 rows")
