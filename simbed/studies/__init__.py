"""What a user asks for: a run, a replay, a sweep, a search, a benchmark or a tuning. Each has a file."""
