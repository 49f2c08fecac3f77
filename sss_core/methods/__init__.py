"""The methods that find m*, the number of rows that is sufficient by some criterion.

``table`` lists them all, and ``spec`` says what each declares. ``likelihood_bootstrap`` holds D(k) and M(k),
and ``glm_paper`` the methods of the paper on generalised linear models. ``prediction`` and
``simulated_power`` hold the others. They draw on ``forecast`` and ``hypothesis_tests``, and each returns a
curve (``curves``) and a record of details (``facts``).
"""
