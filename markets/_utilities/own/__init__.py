"""The user's own utilities: functions of a bundle, and families given by value or by demand."""
