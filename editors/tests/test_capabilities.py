"""What an editor says that it can do is obeyed, and what the server does not know is ignored."""

import json
import subprocess

import pytest

MODEL = "system s (speed = 1) is unknown x = clamp(sped, 0, 1); end s."
LITERALS = {"codeAction": {"codeActionLiteralSupport": {"codeActionKind": {"valueSet": ["quickfix"]}}}}


class Editor:
    """Plain messages, with nothing between the test and the server to check or to tidy them."""

    def __init__(self, cdl, capabilities):
        self.process = subprocess.Popen(["timeout", "120", cdl, "lsp"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.seen = []
        self.offers = self.ask("initialize", {"capabilities": capabilities, "trace": "compact"})["result"]
        self.send(method="initialized", params={})

    def send(self, **message):
        body = json.dumps({"jsonrpc": "2.0", **message}).encode()
        self.process.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self.process.stdin.flush()

    def wait(self, is_it):
        while not (found := [message for message in self.seen if is_it(message)]):
            length = int(self.process.stdout.readline().split(b":")[1])
            self.seen.append(json.loads(self.process.stdout.read(length + 2)))
        self.seen.remove(found[0])
        return found[0]

    def ask(self, method, params):
        self.send(id=method, method=method, params=params)
        return self.wait(lambda message: message.get("id") == method)

    def open(self, uri, text):
        document = {"uri": uri, "languageId": "cdl", "version": 1, "text": text}
        self.send(method="textDocument/didOpen", params={"textDocument": document})

    def shows(self, uri, *codes):
        def is_it(message):
            params = message.get("params") or {}
            return params.get("uri") == uri and tuple(each["code"] for each in params["diagnostics"]) == codes

        self.wait(is_it)

    def at(self, method, uri, word, **more):
        position = {"line": 0, "character": MODEL.index(word)}
        place = {"textDocument": {"uri": uri}, "position": position, "range": {"start": position, "end": position}}
        return self.ask(f"textDocument/{method}", {**place, **more})

    def fixes(self, uri):
        return self.at("codeAction", uri, "sped", context={"diagnostics": []})["result"]


@pytest.fixture
def start(cdl):
    editors = []
    yield lambda capabilities: editors.append(Editor(cdl, capabilities)) or editors[-1]
    for editor in editors:
        editor.process.communicate()


def test_unknown_kinds_are_ignored(start):
    folding = {"foldingRangeKind": {"valueSet": ["comment", "novel"]}}
    editor = start(
        {
            "textDocument": {"foldingRange": folding, "hover": {"contentFormat": ["asciidoc", "markdown"]}},
            "workspace": {"workspaceEdit": {"resourceOperations": ["copy"], "failureHandling": "shrug"}},
        }
    )
    editor.open("untitled:a", MODEL)
    assert editor.at("hover", "untitled:a", "speed")["result"]["contents"]["kind"] == "markdown"


@pytest.mark.parametrize(("offsets", "label"), [(True, [9, 12]), (False, "low")])
def test_parameters_are_offsets_only_for_who_takes_them(start, offsets, label):
    information = {"signatureInformation": {"parameterInformation": {"labelOffsetSupport": offsets}}}
    editor = start({"textDocument": {"signatureHelp": information}})
    editor.open("untitled:a", MODEL)
    assert editor.at("signatureHelp", "untitled:a", "sped")["result"]["signatures"][0]["parameters"][1] == {
        "label": label
    }


def test_fixes_are_commands_for_who_takes_no_literals(start):
    editor = start({"workspace": {"applyEdit": True}})
    assert editor.offers["capabilities"]["codeActionProvider"] is True
    editor.open("untitled:a", MODEL)
    (fix,) = editor.fixes("untitled:a")
    assert fix["command"] in editor.offers["capabilities"]["executeCommandProvider"]["commands"]
    editor.send(id=0, method="workspace/executeCommand", params=fix)
    request = editor.wait(lambda message: message.get("method") == "workspace/applyEdit")
    assert request["params"]["edit"]["changes"]["untitled:a"][0]["newText"] == "speed"


def test_colours_are_refreshed_when_a_library_changes(start, tmp_path):
    editor, uri = start({"workspace": {"semanticTokens": {"refreshSupport": True}}}), (tmp_path / "a.cdl").as_uri()
    (tmp_path / "parts.cdl").write_text("")
    editor.open(uri, "library parts.cdl; const a = k;")
    editor.shows(uri, "undefined-name")
    editor.seen.clear()
    (tmp_path / "parts.cdl").write_text("const k = 1;")
    editor.shows(uri)
    editor.wait(lambda message: message.get("method") == "workspace/semanticTokens/refresh")


def test_a_file_under_two_paths_is_served_under_each(start, tmp_path):
    (tmp_path / "real.cdl").write_text(MODEL)
    (tmp_path / "link.cdl").symlink_to(tmp_path / "real.cdl")
    editor, uris = start({"textDocument": LITERALS}), [(tmp_path / name).as_uri() for name in ("link.cdl", "real.cdl")]
    for uri in uris:
        editor.open(uri, MODEL)
    for uri in uris:
        editor.shows(uri, "undefined-name")
        assert list(editor.fixes(uri)[0]["edit"]["changes"]) == [uri]
        assert sorted(editor.at("rename", uri, "speed", newName="v")["result"]["changes"]) == uris
    change = {"textDocument": {"uri": uris[0], "version": 2}, "contentChanges": [{"text": "const k = ;\n" + MODEL}]}
    editor.send(method="textDocument/didChange", params=change)
    editor.shows(uris[0], "syntax", "undefined-name")
    assert "two paths" in editor.at("rename", uris[1], "speed", newName="v")["error"]["message"]
