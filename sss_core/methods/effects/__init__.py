"""From an effect in the user's terms to the coefficients that it stands for, and back to words."""
