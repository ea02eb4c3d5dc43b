"""A Prefect server on loopback that ends with its parent: `python -m … PORT [--ui]`.

Prefect's own temporary server outlives a run that is killed. This one stops when its standard
input closes, which the system does however the parent ends.
"""

import os
import socket
import sys
import threading
import time

GRACE_SECONDS = 10


def main() -> None:
    port, has_ui = int(sys.argv[1]), "--ui" in sys.argv
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError:
        listener = socket.create_server(("127.0.0.1", 0))
    # Told first, so that the parent can load its libraries while this process loads Prefect.
    address = f"http://127.0.0.1:{listener.getsockname()[1]}"
    print(address, flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    os.environ["PREFECT_SERVER_UI_API_URL"] = f"{address}/api"
    os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "WARNING"  # here that is a file
    # Otherwise any web page open on this machine could call the API.
    origins = f"{address},{address.replace('127.0.0.1', 'localhost')}"
    os.environ.setdefault("PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS", origins)

    if not has_ui:  # blocks serve the UI's automations, and take seconds to register
        os.environ.setdefault("PREFECT_API_BLOCKS_REGISTER_ON_START", "false")

    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=not has_ui, final=True)
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=1))

    def stop_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        server.should_exit = True
        time.sleep(GRACE_SECONDS if server.started else 0)
        os._exit(1)

    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run([listener])
    # Unloading Prefect takes a second that every run would wait for.
    os._exit(0 if server.started else 1)


if __name__ == "__main__":
    main()
