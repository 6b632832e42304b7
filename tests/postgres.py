"""A throw-away PostgreSQL server on the loopback interface."""

import os
import pwd
import secrets
import shutil
import socket
import subprocess
import tempfile
from itertools import count
from pathlib import Path

import psycopg


def find_binaries():
    """The folder that holds initdb, or None. Debian keeps it off the PATH."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    found = debian[-1] if debian else shutil.which("initdb")
    return Path(found).resolve().parent if found else None


def _in_memory():
    """A folder in memory, if there is a roomy one: each database is hundreds of files."""
    folder = Path("/dev/shm")
    return folder if os.access(folder, os.W_OK) and shutil.disk_usage(folder).free > 4e9 else None


class PostgresServer:
    """Use it as a context manager: it starts on entry, and is stopped and deleted on exit."""

    def __init__(self):
        self.password = f"pw-{secrets.token_hex(8)}"
        self._binaries = find_binaries()
        self._folder = Path(tempfile.mkdtemp(prefix="offtake-pg-", dir=_in_memory()))
        self._data = self._folder / "data"
        self._numbers = count(1)
        # The server refuses to run as root.
        self._owner = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        password_file = self._folder / "password"
        password_file.write_text(self.password)
        if self._owner:
            for path in (self._folder, password_file):
                os.chown(path, self._owner.pw_uid, self._owner.pw_gid)
        options = "--username=offtake", "--auth=password", "--encoding=UTF8", "--locale=C", "--no-sync"
        self.tool("initdb", "-D", self._data, f"--pwfile={password_file}", *options)
        settings = {
            "port": self.port,
            "listen_addresses": "127.0.0.1",
            "unix_socket_directories": "",
            "fsync": "off",
            "timezone": "America/Chicago",  # so that nothing works only because the server is in UTC
        }
        with (self._data / "postgresql.conf").open("a") as conf:
            conf.writelines(f"{name} = '{value}'\n" for name, value in settings.items())

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_error):
        self.stop()
        shutil.rmtree(self._folder)

    def tool(self, name, *arguments, stdin=None):
        """Run one of PostgreSQL's programs, and return what it prints."""
        owner = {"user": self._owner.pw_uid, "group": self._owner.pw_gid, "extra_groups": []} if self._owner else {}
        command = [self._binaries / name, *arguments]
        done = subprocess.run(command, cwd=self._folder, input=stdin, capture_output=True, check=False, **owner)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout

    def start(self):
        if not (self._data / "postmaster.pid").exists():
            self.tool("pg_ctl", "start", "-D", self._data, "--wait", "--log", self._folder / "log")

    def stop(self):
        if (self._data / "postmaster.pid").exists():
            self.tool("pg_ctl", "stop", "-D", self._data, "--wait", "--mode=fast")

    def restart(self):
        self.stop()
        self.start()

    def url(self, database, user="offtake", password=None):
        return f"postgresql://{user}:{password or self.password}@127.0.0.1:{self.port}/{database}"

    def create_database(self, encoding="UTF8", template="template0"):
        """The URL of a new database: an empty one, or a copy of the one named."""
        name = f"test_{next(self._numbers)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} ENCODING {encoding} TEMPLATE {template}")
        return self.url(name)

    def drop_database(self, url):
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"DROP DATABASE IF EXISTS {url.rpartition('/')[2]} WITH (FORCE)")
