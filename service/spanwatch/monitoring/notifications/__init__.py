"""Telling other systems and people about alarms, from the outbox."""
