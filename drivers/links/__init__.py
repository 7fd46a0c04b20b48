"""How instruments are reached: ports, framing, and the two ways of reading."""
