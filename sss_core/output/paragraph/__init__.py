"""The parts of a protocol's paragraph. The text is plain: whoever shows it must escape it."""
