"""What all tests of an effect share: turning the user's effect into a hypothesis about coefficients."""
