"""The settings of a study, as they are declared and as they are checked."""
