"""From settings and a table to a study: the engine, its results, the checks and the saved form."""
