"""What RViz shows, as nested dicts: for the nodes and for a replay's bag alike."""
