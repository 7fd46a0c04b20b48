"""Alembic revisions of the store, numbered 0001, 0002 and so on. A released one never changes."""
