"""STATS and TPC-H, loaded into PostgreSQL with an index on every primary and foreign key."""

import gzip
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import psycopg
from common import data_file

STATS_KEYS = {
    "badges": ["UserId"],
    "postLinks": ["PostId", "RelatedPostId"],
    "posts": ["OwnerUserId", "LastEditorUserId"],
    "tags": ["ExcerptPostId"],
    "users": [],
}
# Each table's primary key and foreign keys. A column's type follows from the end of its name.
TPCH_KEYS = {
    "region": ["r_regionkey"],
    "nation": ["n_nationkey", "n_regionkey"],
    "supplier": ["s_suppkey", "s_nationkey"],
    "customer": ["c_custkey", "c_nationkey"],
    "part": ["p_partkey"],
    "partsupp": ["ps_partkey, ps_suppkey", "ps_suppkey"],
    "orders": ["o_orderkey", "o_custkey"],
    "lineitem": ["l_orderkey, l_linenumber", "l_partkey, l_suppkey", "l_suppkey"],
}
TPCH_TYPES = {
    "INTEGER": ("key", "size", "qty", "number", "shippriority"),
    "NUMERIC(15, 2)": ("price", "bal", "cost", "quantity", "discount", "tax"),
    "DATE": ("date",),
    "TEXT": ("",),
}


def _load(connection, table, file, type_of, primary, foreign):
    names = file.readline().decode().strip().split(",")
    connection.execute(f"CREATE TABLE {table} ({', '.join(f'{n} {type_of(n)}' for n in names)})")
    with connection.cursor().copy(f"COPY {table} FROM STDIN (FORMAT csv)") as copy:
        while block := file.read(1 << 20):
            copy.write(block)
    connection.execute(f"ALTER TABLE {table} ADD PRIMARY KEY ({primary})")
    for key in foreign:
        connection.execute(f"CREATE INDEX ON {table} ({key})")
    connection.execute(f"VACUUM ANALYZE {table}")


def load_stats(url):
    def type_of(name):
        return "TIMESTAMP" if name.endswith("Date") else "INTEGER"

    with psycopg.connect(url, autocommit=True) as connection:
        for table, foreign in STATS_KEYS.items():
            with gzip.open(data_file("relational", "stats", f"{table}.csv.gz")) as file:
                _load(connection, table, file, type_of, "Id", foreign)


def load_tpch(url):
    def type_of(name):
        return next(kind for kind, endings in TPCH_TYPES.items() if name.endswith(endings))

    with psycopg.connect(url, autocommit=True) as connection, tempfile.TemporaryDirectory() as out:
        generator = Path(sys.executable).with_name("tpchgen-cli")
        subprocess.run([generator, "csv", "-s", "1", "--output-dir", out], check=True)
        for table, (primary, *foreign) in TPCH_KEYS.items():
            with Path(out, f"{table}.csv").open("rb") as file:
                _load(connection, table, file, type_of, primary, foreign)


def queries_of(name):
    """Each as its name, its SQL and its true count."""
    file = "tpch-joins.jsonl" if name == "tpch" else f"{name}-queries.jsonl"
    lines = map(json.loads, data_file("relational", file).read_text().splitlines())
    return [(q["name"], q["sql"], q.get("count", q.get("count_at_scale_1"))) for q in lines]
