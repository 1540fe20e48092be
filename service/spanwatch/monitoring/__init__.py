"""Use cases: ingest a day, train, activate, alarms, jobs."""
