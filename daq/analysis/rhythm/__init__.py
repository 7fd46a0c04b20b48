"""From beats to the sinus rhythm: correction, arrhythmia and the heart-rate series."""
