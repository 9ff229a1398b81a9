"""Pages, tables and the protocol. Nothing here computes statistics."""
