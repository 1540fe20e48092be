"""Work on a whole installation: backup, restore, verify, and the move to PostgreSQL."""
