"""One answer for a study: which method decides, whether the pilot can tell, and the words."""
