"""What a fitted model shows of its pilot: standard errors, intraclass correlation and heavy tails."""
