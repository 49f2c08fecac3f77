"""What a visitor's session holds: choices, running jobs and the current study."""
