"""What is measured of a subject beside its ECG. A new measurement is a new file here."""
