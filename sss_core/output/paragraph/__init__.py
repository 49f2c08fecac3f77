"""The parts of a protocol's paragraph on sample size, as plain text that whoever shows it must escape."""
