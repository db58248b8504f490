"""The check of a mixed market, and of the user's own utilities."""
