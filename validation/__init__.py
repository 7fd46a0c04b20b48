"""Accuracy on public recordings, beside peer libraries. Each module's `run(data)` yields its figures."""
