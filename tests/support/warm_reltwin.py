"""A `reltwin` that starts at once: each call is a fork of one process that has loaded the engines.

`python warm_reltwin.py SOCKET` is that process, and `python warm_reltwin.py SOCKET -- ARGUMENT...` a call."""

import json
import os
import signal
import socket
import socketserver
import sys
import traceback
from pathlib import Path


class Call(socketserver.BaseRequestHandler):
    def handle(self):
        from services.cli.commands import main

        _, streams, _, _ = socket.recv_fds(self.request, 1, 3)
        arguments, folder, variables, group = json.loads(self.request.makefile().readline())
        os.setpgid(0, group)
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(variables)
        for number, stream in enumerate(streams):
            os.dup2(stream, number)
        sys.stdout, sys.stderr = (os.fdopen(number, "w", buffering=1) for number in (1, 2))
        sys.argv[1:], status = arguments, 0
        try:
            main()
        except SystemExit as end:
            status = end.code or 0
        except BaseException:
            traceback.print_exc()
            status = 1
        sys.stdout.flush()
        self.request.send(bytes([status]))


class Calls(socketserver.ForkingMixIn, socketserver.UnixStreamServer):
    pass


def serve(path):
    import matplotlib.figure  # noqa: F401

    import services.cli.serve
    import services.cli.simulate
    import services.cli.study  # noqa: F401
    from engines import build_engine
    from engines.capabilities import warm_up
    from twin_models import load_model

    for name in ("town", "rbts-bus2-microgrids"):
        warm_up(build_engine(load_model(name)))
    Calls(path, Call).serve_forever()


def call(path, arguments):
    # A signal to our group reaches the fork, which joins it.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with socket.socket(socket.AF_UNIX) as link:
        link.connect(path)
        socket.send_fds(link, [b"."], [0, 1, 2])
        link.sendall(
            json.dumps([arguments, str(Path.cwd()), dict(os.environ), os.getpgrp()]).encode() + b"\n"
        )
        sys.exit(ord(link.recv(1) or b"\1"))


if __name__ == "__main__":
    call(sys.argv[1], sys.argv[3:]) if sys.argv[2:] else serve(sys.argv[1])
