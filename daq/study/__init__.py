"""Cohort statistics and classification."""
