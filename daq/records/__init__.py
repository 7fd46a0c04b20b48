"""One history for each subject: the log and the alerts that sounded, read in one place for every screen and table."""
