"""The formula evaluator against loops compiled for this processor."""

import json

from bench.programs import Options, execute
from bench.tables import Table


def run(options: Options) -> list[Table]:
    lines = execute([options.build / "bench/formula_loops"]).splitlines()
    rows = [json.loads(line) for line in lines]
    for row in rows:
        row["ratio"] = row["formula ns"] / row["compiled ns"]
    return [Table("Formulas against compiled loops", rows)]
