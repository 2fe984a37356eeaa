"""The list of commands. Each imports its slow dependencies only when it runs."""

import re

import typer

from gateway.cli.admin.access import broker_access
from gateway.cli.admin.audit import audit
from gateway.cli.admin.db import db
from gateway.cli.admin.export import export
from gateway.cli.commands import commands
from gateway.cli.demo import demo
from gateway.cli.generate import generate
from gateway.cli.init import init
from gateway.cli.insight.console import console
from gateway.cli.insight.explain import explain
from gateway.cli.insight.forecast import forecast
from gateway.cli.insight.token import token
from gateway.cli.live.clock import clock
from gateway.cli.live.listen import listen
from gateway.cli.live.operate import operate
from gateway.cli.live.send import send
from gateway.cli.live.serve import publish, serve
from gateway.cli.live.status import status
from gateway.cli.replay import replay
from gateway.cli.toolkit.convert import convert
from gateway.cli.toolkit.parse import parse
from gateway.cli.toolkit.validate import validate

app = typer.Typer(
    help="A securities settlement gateway that follows the UNIVYC rules.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,  # the boxed help shows a flag as if it took a value, and breaks long words
    pretty_exceptions_enable=False,  # its tracebacks could show a URL with a password
)

app.command()(demo)
app.command()(init)
app.command()(generate)
app.command()(replay)
app.command()(explain)
app.command()(forecast)
app.command()(console)
app.command()(parse)
app.command()(validate)
app.command()(convert)
app.command()(commands)
app.command()(broker_access)
app.command()(serve)
app.command()(clock)
app.command()(send)
app.command()(listen)
app.command()(status)
app.command()(operate)
app.command()(publish)
app.command()(export)
app.command()(audit)
app.add_typer(db)
app.add_typer(token)

for _command in app.registered_commands:  # else the list of commands cuts each description off
    _command.short_help = re.split(r"(?<=\.)\s", _command.callback.__doc__ or "")[0]
