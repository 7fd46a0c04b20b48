"""The live side: devices, the recorder, the alarms, and the daemon that joins them."""
