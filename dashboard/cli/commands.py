"""The commands and their options."""

from typing import Annotated

import typer

from dashboard import server

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


@app.callback(invoke_without_command=True)
def open_dashboard(context: typer.Context) -> None:
    """Reduced-order models of flows with shocks. Without a command, opens the dashboard."""
    if context.invoked_subcommand is None:
        server.serve()


@app.command()
def serve(
    port: Annotated[int | None, typer.Option(min=0, max=65_535, help="Default: 5006, or any free port.")] = None,
    address: Annotated[str, typer.Option(help="Where to listen.")] = "127.0.0.1",
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Serve the dashboard."""
    server.serve(port, address, browser)
