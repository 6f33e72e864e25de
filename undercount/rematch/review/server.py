"""The page's web server, which answers only this machine and only the holder of its token."""

import secrets
import socket
from collections.abc import Awaitable, Callable
from importlib.resources import files

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse, PlainTextResponse
from jinja2 import Environment

from undercount.errors import InputError
from undercount.rematch.review.cases import Cases
from undercount.rematch.review.desk import Desk
from undercount.rematch.review.routes import add_routes

HOST = "127.0.0.1"


def listen(port: int) -> socket.socket:
    """Port 0 is any that is free."""
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        raise InputError(
            f"Port {port} cannot be used ({error.strerror}). Choose another, or leave --port out."
        ) from None


def make_server(title: str, cases: Cases, desk: Desk, token: str) -> uvicorn.Server:
    """Run it with `run([listen(port)])`. It logs no requests, as they hold personal values."""
    app = FastAPI(openapi_url=None)
    _add_guard(app, token, _render_page(title))
    add_routes(app, cases, desk)
    config = uvicorn.Config(app, log_level="error", access_log=False, lifespan="off", ws="none")
    return uvicorn.Server(config)


def _render_page(title: str) -> Callable[[str], str]:
    folder = files(__package__) / "page"
    html, css, script = (
        (folder / f"page.{kind}").read_text(encoding="utf-8") for kind in ("html", "css", "js")
    )
    template = Environment(autoescape=True).from_string(html)
    return lambda nonce: template.render(title=title, css=css, script=script, nonce=nonce)


def _add_guard(app: FastAPI, token: str, page: Callable[[str], str]) -> None:
    @app.middleware("http")
    async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        given = request.query_params.get("token", "")
        nonce = request.state.nonce = secrets.token_urlsafe()
        if request.url.hostname not in (HOST, "localhost"):
            response: Response = PlainTextResponse("This page is for this machine only.", 403)
        elif not secrets.compare_digest(given.encode(), token.encode()):
            response = PlainTextResponse("Open the link that `undercount review` printed.", 403)
        else:
            response = await answer(request)
        response.headers.update(
            {
                "Content-Security-Policy": f"default-src 'none'; script-src 'nonce-{nonce}'; "
                f"style-src 'nonce-{nonce}'; connect-src 'self'; img-src data:; "
                "frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
                "Cache-Control": "no-store",
                "Referrer-Policy": "no-referrer",
                "X-Content-Type-Options": "nosniff",
            }
        )
        return response

    @app.get("/")
    def home(request: Request) -> HTMLResponse:
        return HTMLResponse(page(request.state.nonce))

    @app.exception_handler(InputError)
    def explain(_: Request, error: InputError) -> JSONResponse:
        return JSONResponse({"problem": str(error)}, 409)
