"""The ways of presenting a study to people: sentences, charts, the protocol, the report and exports."""
