"""A study's one answer, the verdict: which method decides, whether the pilot can tell, and the words."""
