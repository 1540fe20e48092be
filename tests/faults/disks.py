"""A small real file system that can be filled, and a private PostgreSQL that keeps tables on it."""

import errno
import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg

from tests.shared_data import absent


@contextmanager
def _public_folder():
    """PostgreSQL does not run as root, and another user cannot enter pytest's folders."""
    with tempfile.TemporaryDirectory(prefix="spanwatch-") as folder:
        Path(folder).chmod(0o755)
        yield Path(folder)


@contextmanager
def small_disk():
    if not shutil.which("mount") or os.geteuid() != 0:
        absent("Mounting a tmpfs needs Linux and root")
    with _public_folder() as folder:
        if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=32m", "tmpfs", folder]).returncode:
            absent("A tmpfs cannot be mounted here")
        try:
            yield folder
        finally:
            subprocess.run(["umount", "--lazy", folder], check=True)


@contextmanager
def filled(disk):
    with (disk / "ballast").open("wb", buffering=0) as ballast:
        try:
            while True:
                ballast.write(bytes(2**20))
        except OSError as error:
            assert error.errno == errno.ENOSPC
    try:
        yield
    finally:
        (disk / "ballast").unlink()


@contextmanager
def postgres_on(disk):
    """The URL of a database whose tables are on `disk`. It listens on a socket file only."""
    found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), shutil.which("initdb")]
    if not found[0]:
        absent("PostgreSQL's server programs are not installed")

    def run(program, *arguments):
        command = [Path(found[0]).parent / program, "-D", home / "data", *arguments]
        subprocess.run(command, user="nobody", cwd=home, stdout=subprocess.DEVNULL, check=True)

    with _public_folder() as home:
        (disk / "tables").mkdir()
        for folder in (home, disk / "tables"):
            shutil.chown(folder, "nobody")
        run("initdb", "--no-sync", "--no-locale", "-E", "UTF8", "-A", "trust", "-U", "postgres")
        run("pg_ctl", "-l", home / "log", "-o", f"-k {home} -c listen_addresses=", "start")
        try:
            url = f"postgresql://postgres@/%s?host={home}"
            with psycopg.connect(url % "postgres", autocommit=True) as connection:
                connection.execute(f"CREATE TABLESPACE small LOCATION '{disk / 'tables'}'")
                connection.execute("CREATE DATABASE spanwatch TABLESPACE small")
            yield url % "spanwatch"
        finally:
            run("pg_ctl", "-m", "immediate", "stop")
