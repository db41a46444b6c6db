"""The style sheet and the scripts that go into each report."""
