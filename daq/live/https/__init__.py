"""The certificate with which the console is served."""
