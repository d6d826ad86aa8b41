"""A page for each person: the work expected of them, their own limit, and what they really did."""
