"""Scheduled analysis of a live session, alarm state and notification."""
