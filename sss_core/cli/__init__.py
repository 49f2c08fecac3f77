"""The ``sss`` command line: its commands and flags, what it prints, and how it starts the dashboard."""
