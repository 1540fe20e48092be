"""Train and recalibrate jobs: queued in the database, claimed by any replica."""
