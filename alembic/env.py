"""Runs the migrations on the connection that `spanwatch.storage.migrate` hands over."""

from alembic import context

from spanwatch.storage.tables import metadata

context.configure(connection=context.config.attributes["connection"], target_metadata=metadata)
with context.begin_transaction():
    context.run_migrations()
