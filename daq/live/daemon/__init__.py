"""The long-running service: it joins devices, the recorder and the monitor, and keeps them healthy."""
