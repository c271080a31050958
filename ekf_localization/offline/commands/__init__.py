"""A module for each subcommand, so that each imports only what it needs. `run` does and prints."""
