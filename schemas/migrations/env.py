"""Runs the revisions inside the transaction that the caller opened, so that they apply all or not at all."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
context.run_migrations()
