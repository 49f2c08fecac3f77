"""The checks that warn about a pilot (the data in hand) or about the sizes found from it.

``table`` and ``question_checks`` list the checks with their wording. The other modules hold the finders,
which look for the evidence and yield the values that the wording needs.
"""
