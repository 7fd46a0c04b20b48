"""Steps the analysis along a session's recording. Live, replayed and batch runs all go through here."""
