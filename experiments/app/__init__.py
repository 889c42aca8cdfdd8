"""The classroom app: Mesa agents on their graph, beside the ODE and an ensemble."""

from typing import Annotated

from experiments.cli import command, flag


@command("app", example="\n--port 8800 --no-browser")
def main(
    *,
    port: Annotated[
        int | None, flag("The port on this computer; by default 8765, or any free one.", "PORT")
    ] = None,
    no_browser: Annotated[bool, flag("Only print the address.", show_default=False)] = False,
) -> None:
    """Open the classroom app in a browser.

    It is served to this computer alone, and needs no internet. Ctrl-C stops it.
    """
    from experiments.app.server import serve

    serve(port, browser=not no_browser)
