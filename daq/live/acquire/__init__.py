"""From instruments to the store: device supervision, sample times and the recorder."""
