import os
import sqlite3
from contextlib import closing
from typing import NamedTuple

import duckdb
import psycopg
import pytest

from tests.joins.postgres import copy_rows, find_programs, running_server


@pytest.fixture(scope="session")
def postgres_url():
    if not find_programs():
        stop = pytest.fail if os.environ.get("SUBCOUNT_REQUIRE_POSTGRES") else pytest.skip
        stop("PostgreSQL is not installed")
    with running_server() as url:
        yield url


class Server(NamedTuple):
    source: object
    connection: object

    def run(self, *statements):
        for statement in statements:
            self.connection.execute(statement)

    def insert(self, table, rows):
        if isinstance(self.connection, psycopg.Connection):
            copy_rows(self.connection, table, rows)
        elif rows := list(rows):
            self.connection.execute("BEGIN")
            self.connection.executemany(
                f"INSERT INTO {table} VALUES ({','.join('?' * len(rows[0]))})", rows
            )
            self.connection.execute("COMMIT")

    def count(self, sql):
        return self.connection.execute(sql).fetchone()[0]


@pytest.fixture
def postgres(postgres_url):
    with psycopg.connect(postgres_url, autocommit=True) as connection:
        connection.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
        yield Server(postgres_url, connection)


@pytest.fixture
def sqlite(tmp_path):
    with closing(
        sqlite3.connect(path := tmp_path / "my data?.db", isolation_level=None)
    ) as connection:
        connection.execute("PRAGMA synchronous = OFF")
        yield Server(path, connection)


@pytest.fixture(params=["sqlite", "postgres"])
def server(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["duckdb", "sqlite", "postgres"])
def connection(request):
    if request.param == "postgres":
        yield request.getfixturevalue("postgres").connection
        return
    opened = duckdb.connect() if request.param == "duckdb" else sqlite3.connect(":memory:")
    with closing(opened):
        yield opened
