"""One module for each group of commands. Each holds a Typer named `app`."""
