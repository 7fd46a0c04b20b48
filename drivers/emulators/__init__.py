"""Each instrument's side of the wire, on a pty or a loopback socket."""
