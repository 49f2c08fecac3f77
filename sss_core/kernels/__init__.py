"""The inner loops of the fits, in machine code: their source, and how they are compiled, kept and called."""
