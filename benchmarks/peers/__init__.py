"""Other libraries, set to do our job. Each is imported only when its peer is constructed."""
