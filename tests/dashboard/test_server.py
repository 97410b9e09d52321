"""Reaching a class's server: its sockets, its origins and its login."""

import asyncio
import base64
import random
import re
import socket
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urljoin, urlsplit

import psutil
import pytest
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

from dashboard.serving import server as serving
from rom.errors import SettingError
from tests.browser.driver import Server

ORIGINS = ["a.test:443", "b.test:80", "https://c.test/rom/", "D.Test", "http://E.test:8080"]
START = f"""
import resource
from dashboard.serving import server, sockets
resource.setrlimit(resource.RLIMIT_NOFILE, (256, 2_000))
sockets.IDLE_SECONDS = 2
server.serve(0, browser=False, password="shock ", origins={ORIGINS})
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with closing(Server(tmp_path_factory.mktemp("server") / "log", "-c", START)) as running:
        yield running


def fetch(server, path, password=None, cookie=""):
    with closing(HTTPConnection(urlsplit(server.url).netloc, timeout=60)) as connection:
        body = password and f"username=visitor&password={password}"
        headers = {"Content-Type": "application/x-www-form-urlencoded", "Cookie": cookie}
        connection.request("POST" if password else "GET", path, body, headers)
        reply = connection.getresponse()
        cookies = "; ".join(line.partition(";")[0] for line in reply.headers.get_all("Set-Cookie", []))
        return reply.headers["Location"], cookies, reply.read().decode()


@pytest.mark.skipif(not psutil.LINUX, reason="only there can another process's limit be read")
def test_the_limit_of_open_files_is_raised(server):
    assert psutil.Process(server.process.pid).rlimit(psutil.RLIMIT_NOFILE) == (2_000, 2_000)


def test_an_idle_connection_is_closed(server):
    with closing(HTTPConnection(urlsplit(server.url).netloc, timeout=30)) as connection:
        connection.request("GET", "/login")
        connection.getresponse().read()
        assert connection.sock.recv(1) == b""


def test_the_login_stays_within_a_path_prefix(server):
    root = "https://c.test/rom/"
    login = urljoin(root, fetch(server, "/?case=burgers")[0])
    assert login.startswith(f"{root}login?")
    cookie = fetch(server, login.replace(root, "/"))[1]
    assert urljoin(login, fetch(server, "/login", "wrong", cookie)[0]).startswith(f"{root}login?error")
    assert urljoin(login, fetch(server, "/login", "shock", cookie)[0]) == f"{root}?case=burgers"


def test_a_password_that_ends_in_a_space_lets_its_owner_in(server):
    assert "user=" in fetch(server, "/login", "shock+")[1]
    assert "user=" not in fetch(server, "/login", "+")[1]
    with pytest.raises(SettingError, match="only spaces"):
        serving.serve(0, browser=False, password="  ")


def test_the_sites_other_cookies_stay_out_of_the_websockets_token(server):
    others = base64.urlsafe_b64encode(random.Random(0).randbytes(4_500)).decode()  # 6 kB, which do not compress
    cookie = f"{fetch(server, '/login', 'shock')[1]}; portal={others}"
    token = re.findall(r'"token": ?"([^"]+)"', fetch(server, "/?tab=lessons", cookie=cookie)[2])[0]
    assert len(token) < 1_000

    async def first_message():
        headers = {"Origin": "https://a.test", "Cookie": cookie}
        request = HTTPRequest(server.url.replace("http", "ws") + "ws", headers=headers)
        with closing(await websocket_connect(request, subprotocols=["bokeh", token])) as connection:
            return await connection.read_message()

    assert "ACK" in asyncio.run(first_message())


def test_origins_match_as_browsers_write_them(server):
    cookie = fetch(server, "/login", "shock")[1]
    token = re.findall(r'"token": ?"([^"]+)"', fetch(server, "/?tab=lessons", cookie=cookie)[2])[0]

    async def admitted(origin):
        request = HTTPRequest(server.url.replace("http", "ws") + "ws", headers={"Origin": origin, "Cookie": cookie})
        try:
            (await websocket_connect(request, subprotocols=["bokeh", token])).close()
        except HTTPClientError:
            return False
        return True

    for origin in ("https://a.test", "http://b.test", "https://c.test", "https://d.test", "http://e.test:8080"):
        assert asyncio.run(admitted(origin)), origin
    for origin in ("https://other.test", "http://a.test:8080", "http://e.test"):
        assert not asyncio.run(admitted(origin)), origin


@pytest.mark.parametrize("origin", ["", "https://", "a.test:port", "[::1]:80"])
def test_a_wrong_origin_is_explained(origin):
    with pytest.raises(SettingError, match="Give a host name"):
        serving._hosts(origin, 5006)


@pytest.mark.slow
def test_every_address_of_ipv6_includes_those_of_ipv4_that_are_printed(tmp_path):
    arguments = ("launch.py", "serve", "--port", "0", "--no-browser", "--address", "::", "--password", "shock")
    with closing(Server(tmp_path / "log", *arguments)) as server:
        socket.create_connection(("127.0.0.1", urlsplit(server.url).port), 10).close()
