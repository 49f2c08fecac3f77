"""The package's version, which every saved study records."""

__version__ = "1.0.0"
