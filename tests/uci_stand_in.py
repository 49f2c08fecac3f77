"""A loopback server that answers as the UCI repository does, from a folder of ``ID/data.csv``."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd

from sss_core.sources.uci import PAPER_SETS

NOT_IMPORTABLE = 900
NAMES = PAPER_SETS | {NOT_IMPORTABLE: "Photographs", 901: "Liver Twin"}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        service, address = self.server, urlsplit(self.path)
        service.requests.append(address.path)
        fault = service.faults.pop(0) if service.faults else None
        if fault == "hang":
            service.closing.wait(20)
        if isinstance(fault, int):
            return self.send_error(fault)
        body = (
            b"<html>" if fault == "garbage" else service.reply(address.path, dict(parse_qsl(address.query)))
        )
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if fault in ("slow", "stall", "cut"):
            return self._trickle(body, fault)
        self.wfile.write(body)

    def _trickle(self, body, fault):
        step = -(-len(body) // 6)
        for first in range(0, len(body) if fault == "slow" else step, step):
            self.wfile.write(body[first : first + step])
            self.server.closing.wait({"slow": 0.25, "stall": 20, "cut": 0}[fault])

    def log_message(self, *arguments):
        pass


class StandIn(ThreadingHTTPServer):
    """``faults`` are served first, one a request: an HTTP status, ``hang``, ``garbage``, ``slow``, ``stall``,
    ``cut`` or None. ``changes`` take the place of fields of the metadata."""

    def __init__(self, folder, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder, self.requests, self.faults, self.closing = folder, [], [], threading.Event()
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self.server_port}"
        self.changes = {}
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def _place(self, number):
        return self.folder / str(number if number in PAPER_SETS else 60)

    def reply(self, path, query):
        if path.startswith("/files/"):
            return (self._place(int(path.split("/")[2])) / "data.csv").read_bytes()
        if path.endswith("/list"):
            listed = [{"id": key, "name": name} for key, name in NAMES.items() if key != NOT_IMPORTABLE]
            return json.dumps({"status": 200, "statusText": "OK", "data": listed}).encode()
        by_name = {name.lower(): number for number, name in NAMES.items()}
        number = int(query["id"]) if "id" in query else by_name.get(query["name"].lower())
        if number not in NAMES:
            return json.dumps({"status": 404, "message": "Dataset not found in repository"}).encode()
        variables = pd.read_csv(self._place(number) / "variables.csv")[["name", "role", "type"]]
        metadata = {
            "uci_id": number,
            "name": NAMES[number],
            "abstract": f"What {NAMES[number]} is about.",
            "data_url": "" if number == NOT_IMPORTABLE else f"{self.url}/files/{number}/data.csv",
            "dataset_doi": f"10.0000/{number}",
            "creators": ["Its creators"],
            "intro_paper": None,
            "additional_info": None,
            "variables": json.loads(variables.to_json(orient="records")),
        }
        return json.dumps({"status": 200, "data": metadata | self.changes}).encode()
