"""The ways of asking what is enough. ``table`` lists them all, and ``spec`` says what each declares.

``likelihood_bootstrap`` holds D(k) and M(k), and ``glm_paper`` the methods of the paper on generalised linear
models. ``prediction`` and ``simulated_power`` hold the others. They all draw on ``forecast`` or on
``hypothesis_tests``.
"""
