"""The layout of `--help`: options under headings, and an example for each command."""

from __future__ import annotations

from typing import Any

from typer.core import TyperCommand

from subcount.cli import _arguments as arg

_HEADINGS = {
    "What to count": (
        *("counting", "size", "per", "by", "role", "n", "limit", "last", "null", "nulls"),
        *arg.CONDITIONS,
    ),
    "What to audit": (
        *("family", "algorithm", "model", "hidden", "true_count"),
        *("sizes", "counts", "epsilons", "budgets", "trials"),
    ),
    "Precision and limits": (
        *("epsilon", "confidence", "budget", "time_limit", "memory", "passes", "max_queries"),
        *("strict", "proof", "max_degree", "max_subjoins"),
    ),
    "How to run": (
        *("method", "parameter", "scan", "seed", "threads", "scheduler", "scratch", "state"),
    ),
    "Reading the input": (
        *arg.READING,
        *("graph_column", "edge_table", "types", "repeats", "signs", "skip_missing"),
    ),
    "Output": ("top", "table", "csv", "report", "plot", "json", "json_lines", "raw_text"),
}
_JOIN = '"SELECT {} FROM edge a JOIN edge b ON a.t = b.s{}"'
EXAMPLES = {
    "count": (
        "example:karate house",
        "example:social triangle --budget 30000 --seed 1",
        'payments.csv "a->b->c->a" --time sent --window 2h',
    ),
    "census": ("example:lesmis --size 4 --counting induced",),
    "motifs": ("example:karate --size 4 --nulls 200",),
    "local": ("example:lesmis triangle --top 5",),
    "orbits": ("example:lesmis --size 4 --output orbits.csv",),
    "features": ("bonds.csv edge triangle --graph-column molecule",),
    "matches": ("example:karate clique:5",),
    "sample": ("example:lesmis house -n 3 --seed 1",),
    "stream": ("example:lesmis triangle --memory 100 --seed 1",),
    "join": (f"tables/ {_JOIN.format('COUNT(*)', '')}",),
    "query": (f"tables/ {_JOIN.format('a.s, COUNT(*)', ' GROUP BY 1')}",),
    "profile": (f"tables/ {_JOIN.format('MAX(b.t)', '')}",),
    "explain": ("cycle:5 example:lesmis",),
    "index": ("example:lesmis lesmis.subcount",),
    "audit": ("triangle example:lesmis --algorithm akk --algorithm walk --budgets 100,400",),
    "compile": ("",),
}


class Command(TyperCommand):
    """Typer groups options only in Rich's panels, which would take `[knows]` for markup."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        heading_of = {name: heading for heading, names in _HEADINGS.items() for name in names}
        sections: dict[str, list[Any]] = {own: [] for own in ("Arguments", *_HEADINGS, "Help")}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                is_argument = parameter.param_type_name == "argument"
                heading = heading_of.get(str(parameter.name), "Help")
                sections["Arguments" if is_argument else heading].append(record)

        with formatter.section("Examples"):  # They are not wrapped, so that they can be pasted.
            for example in EXAMPLES[str(self.name)]:
                formatter.write(f"  subcount {self.name} {example}".rstrip() + "\n")
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
