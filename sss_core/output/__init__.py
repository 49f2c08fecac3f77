"""A study for people: sentences, charts, the report and the exports."""
