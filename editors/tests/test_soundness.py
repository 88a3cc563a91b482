"""The life of the process, and messages that no well-behaved client sends."""

import json
import re
import subprocess
from itertools import pairwise
from pathlib import Path
from statistics import median

import pytest

PATIENCE = 120


class Server:
    def __init__(self, cdl):
        self.process = subprocess.Popen([cdl, "lsp"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.last_id = 0
        self.ask("initialize", {"capabilities": {}})
        self.tell("initialized", {})

    def write(self, body):
        self.process.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self.process.stdin.flush()

    def tell(self, method, params, **more):
        self.write(json.dumps({"jsonrpc": "2.0", "method": method, "params": params, **more}).encode())

    def start(self, method, params):
        self.last_id += 1
        self.tell(method, params, id=self.last_id)
        return self.last_id

    def ask(self, method, params):
        number = self.start(method, params)
        return self.until(lambda message: message.get("id") == number)[-1]

    def until(self, is_last):
        messages = []
        while not messages or not is_last(messages[-1]):
            length = int(self.process.stdout.readline().split(b":")[1])
            messages.append(json.loads(self.process.stdout.read(length + 2)))
        return messages

    def open(self, uri, text):
        self.tell(
            "textDocument/didOpen", {"textDocument": {"uri": uri, "languageId": "cdl", "version": 0, "text": text}}
        )

    def rewrite(self, uri, version, text):
        changed = {"textDocument": {"uri": uri, "version": version}, "contentChanges": [{"text": text}]}
        self.tell("textDocument/didChange", changed)

    def until_checked(self, version):
        return self.until(lambda message: message.get("params", {}).get("version") == version)

    def kilobytes(self):
        return int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())[1])


@pytest.fixture
def server(cdl):
    server = Server(cdl)
    yield server
    server.process.kill()
    server.process.wait()


def at(uri, line, character):
    return {"textDocument": {"uri": uri}, "position": {"line": line, "character": character}}


def chain(length):
    return f"""c = simple class (u, y) is y = sin(u) end c;
system s is declare x[{length}] c; link (x[1].u) = 1;
for i in 2..{length} do link (x[i].u, x[i - 1].y); end for; end s."""


@pytest.mark.parametrize("shut_down", [True, False])
def test_exit_ends_the_process_while_its_input_is_open_and_a_check_runs(server, shut_down):
    server.open("untitled:a", chain(1_000_000))
    if shut_down:
        assert server.ask("shutdown", None)["result"] is None
    server.tell("exit", None)
    assert server.process.wait(PATIENCE) == (0 if shut_down else 1)


def test_the_end_of_the_input_ends_the_process(server):
    server.process.stdin.close()
    assert server.process.wait(PATIENCE) == 1


def test_bad_messages_do_not_end_the_server(server):
    for body, code in [(b"{oops", -32700), (b"\xff\xfe", -32700), (b"[1]", -32600)]:
        server.write(body)
        assert server.until(lambda message: "error" in message)[-1]["error"]["code"] == code
    server.write(b'{"jsonrpc": "2.0", "id": 999, "result": null}')
    assert server.ask("textDocument/hover", {"position": "nowhere"})["error"]["code"] == -32602
    assert server.ask("no/such", {})["error"]["code"] == -32601
    assert server.ask("$/unknown", {})["error"]["code"] == -32601
    assert server.ask("textDocument/hover", at("file:///never/opened.cdl", 0, 0))["result"] is None
    server.rewrite("file:///never/opened.cdl", 1, "")
    server.open("untitled:a", "const é = 1;")
    assert server.ask("textDocument/hover", at("untitled:a", 99, 99))["result"] is None
    assert "const é" in server.ask("textDocument/hover", at("untitled:a", 0, 6))["result"]["contents"]["value"]


@pytest.mark.parametrize(
    "uri", ["file:///no/such%20folder/%C3%A9%23.cdl", "file:///c%3A/a.cdl", "git:/a.cdl?x", "file:///"]
)
def test_odd_addresses_come_back_as_they_were_sent(server, uri):
    server.open(uri, "const a = b;")
    published = server.until_checked(0)[-1]["params"]
    assert (published["uri"], len(published["diagnostics"])) == (uri, 1)


def test_a_library_that_is_no_file_is_an_error(server, tmp_path):
    server.open((tmp_path / "a.cdl").as_uri(), 'library "/dev/stdin";')
    assert server.until_checked(0)[-1]["params"]["diagnostics"][0]["code"] == "library-not-found"


def test_requests_are_answered_while_a_check_runs_and_stale_work_is_dropped(server):
    server.open("untitled:a", chain(2_000_000))
    completion = server.start("textDocument/completion", at("untitled:a", 2, 34))
    hover = server.start("textDocument/hover", at("untitled:a", 0, 0))
    lenses = server.start("textDocument/codeLens", {"textDocument": {"uri": "untitled:a"}})
    server.tell("$/cancelRequest", {"id": lenses})
    answers = {message.get("id"): message for _ in range(3) for message in server.until(lambda _: True)}
    assert [item["label"] for item in answers[completion]["result"]["items"]] == ["u", "y"]
    assert "simple class" in answers[hover]["result"]["contents"]["value"]
    assert answers[lenses]["error"]["code"] == -32800
    server.rewrite("untitled:a", 1, chain(2_000_001))
    server.rewrite("untitled:a", 2, chain(2))
    assert len(server.until_checked(2)) == 1


def test_memory_is_flat_over_ten_thousand_edits(server, folder):
    uri, text = (folder / "room.cdl").as_uri(), (folder / "room.cdl").read_text()
    server.open(uri, text)
    sizes = []
    for version in range(1, 11_001):
        server.rewrite(uri, version, text.replace("felt", f"felt{version}"))
        server.until_checked(version)
        if version % 20 == 0:
            server.ask("textDocument/hover", at(uri, 6, 9))
            server.ask("textDocument/completion", at(uri, 6, 21))
        if version % 1000 == 0:
            sizes.append(server.kilobytes())
    # One leaked copy of the text for each edit would be 500 kB in every thousand. A thread that a busy machine adds to
    # the pool brings a heap of its own, once.
    assert median(later - earlier for earlier, later in pairwise(sizes)) < 300, sizes
