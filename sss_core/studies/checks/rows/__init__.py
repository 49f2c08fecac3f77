"""The checks that ask whether the rows are independent observations."""
