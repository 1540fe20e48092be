"""Alarms: episodes of alarmed days, and structures that have gone silent."""
