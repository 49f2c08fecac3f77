"""The ``sss`` command: its flags, what it prints, and starting the dashboard."""
