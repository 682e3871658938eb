"""Workloads as their authors wrote them: TPC-H, TPC-DS and generated movies, as files and loaded.

`python written.py FOLDER` writes them. The others read SUBCOUNT_TABLES, or else write them anew.
"""

import json
import os
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import duckdb
import movies
import psycopg

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.joins.postgres import running_server

# The first set of movies was used for tuning, and the second was not.
MOVIE_SEEDS = {"movies1": 1, "movies2": 2}
GENERATORS = {"tpch": "dbgen", "tpcds": "dsdgen"}
TPCDS_FACTS = ("_sales", "_returns", "inventory")


def write(folder):
    from duckdb_extensions import import_extension

    for name in (*GENERATORS, *MOVIE_SEEDS):
        (own := Path(folder, name)).mkdir(parents=True, exist_ok=True)
        with duckdb.connect() as database:
            if name in GENERATORS:
                import_extension(name)
                database.execute(f"LOAD {name}; CALL {GENERATORS[name]}(sf = 0.1)")
                queries = [sql for _, sql in database.sql(f"FROM {name}_queries()").fetchall()]
            else:
                queries = movies.queries(MOVIE_SEEDS[name])
                for table, frame in movies.tables(MOVIE_SEEDS[name]).items():
                    database.from_df(frame).create(table)
            for (table,) in database.sql("SHOW TABLES").fetchall():
                database.table(table).write_parquet(str(own / f"{table}.parquet"))
        Path(folder, f"{name}.json").write_text(json.dumps(queries))


@contextmanager
def written_folder():
    if folder := os.environ.get("SUBCOUNT_TABLES"):
        yield Path(folder)
        return
    with tempfile.TemporaryDirectory() as folder:
        write(folder)
        yield Path(folder)


def written_queries(folder, name):
    """Return each query under its number."""
    return dict(enumerate(json.loads((folder / f"{name}.json").read_text()), 1))


def in_duckdb(files, kind="TABLE"):
    database = duckdb.connect(config={"temp_directory": ""})
    database.execute("SET enable_progress_bar = false")
    for file in files.glob("*.parquet"):
        database.execute(f"CREATE {kind} {file.stem} AS FROM '{file}'")
    return database


def load(url, folder, name):
    """Make a database of this name, with an index on every primary and foreign key."""
    with psycopg.connect(url, autocommit=True) as server:
        server.execute(f"CREATE DATABASE {name}")
    with (
        in_duckdb(folder / name) as source,
        psycopg.connect(database_url(url, name), autocommit=True) as target,
        tempfile.NamedTemporaryFile() as text,
    ):
        for (table,) in source.sql("SHOW TABLES").fetchall():
            types = dict(row[:2] for row in source.sql(f"DESCRIBE {table}").fetchall())
            columns = ", ".join(f"{column} {kind}" for column, kind in types.items())
            target.execute(f"CREATE TABLE {table} ({columns})")
            source.execute(f"COPY {table} TO '{text.name}' (HEADER false, USE_TMP_FILE false)")
            with target.cursor().copy(f"COPY {table} FROM STDIN (FORMAT csv)") as copy:
                copy.write(Path(text.name).read_bytes())
            keys = [key for key in types if key.endswith("_sk" if name == "tpcds" else "_id")]
            if not table.endswith(TPCDS_FACTS):
                target.execute(f"ALTER TABLE {table} ADD PRIMARY KEY ({next(iter(types))})")
                keys = [key for key in keys if key != next(iter(types))]
            for key in keys + [
                key for key in types if key.endswith(("ticket_number", "order_number"))
            ]:
                target.execute(f"CREATE INDEX ON {table} ({key})")
        target.execute("VACUUM ANALYZE")


def database_url(url, name):
    return f"{url.rpartition('/')[0]}/{name}"


@contextmanager
def loaded(folder, names):
    """Yield a server's URL. SUBCOUNT_POSTGRES may name one into which they have been loaded."""
    if url := os.environ.get("SUBCOUNT_POSTGRES"):
        yield url
        return
    with running_server() as url:
        for name in names:
            load(url, folder, name)
        yield url


if __name__ == "__main__":
    write(sys.argv[1])
