"""What is wrong with a subject, and whether that could be seen. Each kind of alert is declared beside its rule."""
