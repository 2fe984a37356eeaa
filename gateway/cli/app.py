"""The list of commands. Each imports its slow dependencies only when it runs."""

import typer

app = typer.Typer(
    help="A securities settlement gateway that follows the UNIVYC rules.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # its tracebacks could show a URL with a password
)
