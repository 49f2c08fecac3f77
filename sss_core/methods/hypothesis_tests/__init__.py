"""What all tests of an effect share: from an effect in the user's terms to a hypothesis on coefficients."""
