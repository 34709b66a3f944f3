"""A web server on loopback that misbehaves to order."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Server(ThreadingHTTPServer):
    """Serves `files`. Each request uses up one of `faults`: a status, "drop", or a callable."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files, self.faults, self.requests, self.refused = {}, [], [], []
        self.resumes = True
        threading.Thread(target=self.serve_forever, args=(0.005,), daemon=True).start()

    def publish(self, name, content):
        self.files[f"/{name}"] = content
        return f"{self.url}/{name}"


class Handler(BaseHTTPRequestHandler):
    def do_CONNECT(self):
        """As a proxy it connects nothing, which keeps every test off the real addresses."""
        self.server.refused.append(self.path)
        self.send_error(403)

    def do_GET(self):
        server = self.server
        server.requests.append((self.path, self.headers["Range"]))
        fault = server.faults.pop(0) if server.faults else None
        if callable(fault):
            fault()
        if isinstance(fault, int) or self.path not in server.files:
            self.send_error(fault or 404)
            return
        body = server.files[self.path]
        version = f'"{hashlib.sha256(body).hexdigest()}"'
        resumed = server.resumes and self.headers["If-Range"] == version
        if resumed:
            body = body[int(self.headers["Range"].removeprefix("bytes=").rstrip("-")) :]
        self.send_response(206 if resumed else 200)
        self.send_header("ETag", version)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:40_000] if fault == "drop" else body)

    def log_message(self, *_):
        pass
