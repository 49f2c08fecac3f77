"""Draw samples of many sizes from the pilot data, fit a model to each, and share that work among workers."""
