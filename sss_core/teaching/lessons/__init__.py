"""Short live experiments for a class. They use generated data, so they need no network."""
