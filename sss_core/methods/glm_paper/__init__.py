"""The methods of the GLM paper, which compares ways to find a sample size for a generalised linear model.

The paper is Grabovoy, Gadaev, Motrenko and Strijov (2022), "Numerical methods of sufficient sample size
estimation for generalised linear models". ``classical_tests`` holds its Section 3, ``proportion`` Section
4.1, ``heuristics`` Sections 4.2 and 4.3, and ``bayesian`` Section 5.
"""
