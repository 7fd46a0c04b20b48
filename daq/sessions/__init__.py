"""All that is done to a session with no daemon: analysing, replaying, amending and listing."""
