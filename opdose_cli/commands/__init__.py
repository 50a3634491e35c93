"""One thin Typer function for each subcommand."""
