"""Solara's server, kept to this computer and off the internet."""

import os
import socket
import threading
import warnings
import webbrowser
from contextlib import suppress
from importlib import metadata
from typing import Any

from outbreak import InputError, Notice

_HOST, _USUAL_PORT = "127.0.0.1", 8765
_INSTALL = 'in a clone, install the extra with: pip install ".[app]".'


def serve(port: int | None, *, browser: bool) -> None:
    """Serve the page until Ctrl-C."""
    _require_extra()
    with _listener(port) as listener:
        address = f"http://{_HOST}:{listener.getsockname()[1]}"
        # Solara reads its settings as it is imported.
        os.environ.update(_solara_settings(address))
        import uvicorn
        from solara.server.starlette import app
        from starlette.middleware.trustedhost import TrustedHostMiddleware

        from experiments.app.session import warm_up

        _quieten()
        warm_up()
        # Without this, a web site could reach the app by pointing its own name at loopback.
        guarded = TrustedHostMiddleware(_same_origin(app), [_HOST, "localhost"])
        config = uvicorn.Config(guarded, log_level="warning", timeout_graceful_shutdown=1)
        print(f"The app is at {address} (Ctrl-C stops it).", flush=True)
        if browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _same_origin(app: Any) -> Any:
    """Browsers let any page open a websocket to any address, and only say which page it is."""
    from starlette.datastructures import Headers

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] == "websocket":
            headers = Headers(scope=scope)
            own = f"http://{headers.get('host')}"
            if headers.get("origin", own) != own:
                return await send({"type": "websocket.close", "code": 1008})
        await app(scope, receive, send)

    return guarded


def _quieten() -> None:
    """The page shows its own notices, and the others are about parts that it does not use."""
    warnings.simplefilter("ignore", Notice)
    warnings.filterwarnings("ignore", "Cookies with samesite=none require https")
    warnings.filterwarnings("ignore", ".*solara_viz.py.*despite early return")


def _solara_settings(address: str) -> dict[str, str]:
    return {
        "SOLARA_APP": "experiments.app.page",
        # In any other mode the page reports to solara.dev.
        "SOLARA_MODE": "production",
        "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
        # Scripts come from the folder that solara-assets fills. For one that is missing there,
        # the server would ask a public CDN; it is given an address that has nothing instead.
        "SOLARA_ASSETS_PROXY": "true",
        "SOLARA_ASSETS_CDN": f"{address}/static/missing/",
        "SOLARA_THEME_SHOW_BANNER": "false",
        "SOLARA_THEME_LOADER": "plain",
        "SOLARA_THEME_TITLE": "epigap",
        "SOLARA_KERNEL_CULL_TIMEOUT": "2h",
    }


def _require_extra() -> None:
    try:
        names = ("solara", "solara-assets", "ipyvuetify", "altair")
        solara, assets, vuetify, _ = map(metadata.version, names)
    except metadata.PackageNotFoundError as missing:
        raise InputError(f"The app needs {missing.name}; {_INSTALL}") from None
    if solara != assets or not vuetify.startswith("1."):
        raise InputError(
            f"The offline scripts (solara-assets {assets}) do not fit solara {solara} with "
            f"ipyvuetify {vuetify}; {_INSTALL}"
        )


def _listener(port: int | None) -> socket.socket:
    if port is None:
        with suppress(OSError):
            return socket.create_server((_HOST, _USUAL_PORT))
        port = 0
    if not 0 <= port <= 65535:
        raise InputError(f"--port must be from 0 (any free one) to 65535; got {port}.")
    try:
        return socket.create_server((_HOST, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(f"Port {port} cannot be used ({cause}); give another --port.") from None
