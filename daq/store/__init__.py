"""The store on SQLite or Postgres: the only place with SQL."""
