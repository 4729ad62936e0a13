"""The explorer's server and command, and its page in a real browser."""

import http.server
import re
import signal
import subprocess
import sys
import threading
from http.client import HTTPConnection
from urllib.request import ProxyHandler, build_opener

import pytest

from storage_sim import run_campaign
from storage_sim.errors import InputError
from storage_sim.explorer.server import MOST_BYTES, Server
from tests.report.test_browser import browser  # noqa: F401

KILL = "do=kill&disk=1"


def ask(server, method, path, body=None, **headers):
    connection = HTTPConnection(*server.server_address, timeout=10)
    connection.request(method, path, body, {k.replace("_", "-"): v for k, v in headers.items()})
    answer = connection.getresponse()
    answer.text = answer.read().decode()
    connection.close()
    return answer


def test_only_a_post_from_its_own_page_drives_it(server):
    root, port = server.root, server.server_address[1]
    assert server.server_address[0] == "127.0.0.1"
    refused = [
        ask(server, "GET", "/"),
        ask(server, "POST", "/", KILL),
        ask(server, "GET", root, Host=f"rebound.example:{port}"),
        ask(server, "POST", root, KILL, Host=f"rebound.example:{port}"),
        ask(server, "POST", root, KILL, Origin="null"),
        ask(server, "POST", root, KILL, Origin=f"http://127.0.0.1:{port + 1}"),
        ask(server, "POST", root, KILL, Sec_Fetch_Site="same-site"),
        ask(server, "POST", root, KILL + "&text=" + "x" * MOST_BYTES),
        ask(server, "GET", f"{root}../page.py"),
    ]
    assert [answer.status for answer in refused] == [403] * 7 + [413, 404]
    assert not any(root in answer.text for answer in refused)
    answer = ask(server, "GET", f"{root}?{KILL}")
    assert "default-src 'none'" in answer.getheader("Content-Security-Policy")
    assert server.explorer.session.taken == 1
    assert ask(server, "POST", root, KILL, Origin=f"http://127.0.0.1:{port}").status == 303
    assert server.explorer.session.taken == 2


def test_a_port_in_use_is_named(server):
    with pytest.raises(InputError, match=f"Port {server.server_address[1]} is in use"):
        Server(server.explorer, server.server_address[1])


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_the_command_prints_its_address_first_and_ends_cleanly():
    command = [sys.executable, "-m", "storage_sim", "explore", "write-hole", "--no-browser"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            address = run.stdout.readline().strip()
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[\w-]{24}/", address)
            with build_opener(ProxyHandler({})).open(address) as answer:
                assert b"write-hole" in answer.read()
        finally:
            run.send_signal(signal.SIGTERM)
        assert run.wait(10) == 0
        assert "Traceback" not in run.stderr.read()


def test_a_user_finds_the_write_hole_cures_it_and_saves_it(server, browser, tmp_path):  # noqa: F811
    page, requests, complaints = browser.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))

    def press(name):
        with page.expect_navigation():
            page.click(f'button:text-is("{name}")')

    page.goto(server.address)
    page.select_option("[name=preset]", "RAID 5 without a resync (the write hole)")
    press("Use it")
    with page.expect_navigation():
        page.click('a[aria-label="sector 0"]')
    page.fill("[name=text]", "<b>new</b>")
    press("Write, but cut the power")
    assert 'Write "<b>new</b>" to sector 0.' in page.inner_text("#now")
    press("Restart")
    page.fill("[name=disk]", "1")
    press("Kill the disk")
    page.fill("[name=sector] >> nth=0", "1")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    assert "WRONG BYTES" in page.inner_text("#now")
    assert "XOR parity P (disk 3)" in page.inner_text("#workings")

    with page.expect_download() as download:
        page.click("text=Save as a campaign")
    download.value.save_as(tmp_path / "saved.yaml")
    assert run_campaign(tmp_path / "saved.yaml", workers=1).points[0]["operations"]["silent"] == 1

    page.select_option("[name=preset]", "RAID 5 with a journal")
    press("Use it")
    assert "the right bytes" in page.inner_text("#now")
    page.set_viewport_size({"width": 375, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert all(url.startswith((server.address, "data:")) for url in requests)
    assert complaints == []
    page.close()


def test_another_site_cannot_drive_read_or_frame_it_even_with_the_secret(server, browser):  # noqa: F811
    class OtherSite(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            form = '<input name="disk" value="1"><button name="do" value="kill">go</button>'
            html = f'<form method="post" action="{server.address}">{form}</form>'
            self.wfile.write(f'{html}<iframe src="{server.address}"></iframe>'.encode())

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), OtherSite) as other:
        threading.Thread(target=other.serve_forever, args=[0.01], daemon=True).start()
        page = browser.new_page()
        page.goto(f"http://127.0.0.1:{other.server_address[1]}/")
        other.shutdown()
    attempt = "([url, how]) => fetch(url, how).then(answer => answer.text(), () => '')"
    for how in ({}, {"method": "POST", "mode": "no-cors", "body": KILL}):
        assert page.evaluate(attempt, [server.address, how]) == ""
    assert page.frames[1].locator("#disks").count() == 0
    with page.expect_navigation():
        page.click("button")
    assert "own page" in page.inner_text("body")
    assert server.explorer.session.taken == 1
    page.close()
