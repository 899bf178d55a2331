"""Run benchmarks, print their tables and write them as JSON and Markdown."""

import argparse
import importlib
import json
import pkgutil
import sys
from dataclasses import asdict
from pathlib import Path

from bench import cases
from bench.programs import ROOT, Options, RunFailed
from bench.tables import machine


def main() -> None:
    modules = {
        module.name: importlib.import_module(f"bench.cases.{module.name}")
        for module in pkgutil.iter_modules(cases.__path__)
    }
    parser = argparse.ArgumentParser(
        prog="python -m bench",
        description=__doc__,
        epilog="cases:\n" + "\n".join(f"  {n:10} {m.__doc__}" for n, m in modules.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help="default: all")
    parser.add_argument(
        "--search",
        nargs="?",
        const="",
        metavar="PREFIX",
        help="tune again and update bench/tuned: all solvers, or those whose name starts so",
    )
    parser.add_argument("--build", type=Path, default=ROOT / "build", help="the build folder")
    parser.add_argument("--out", type=Path, help="default: bench-results in the build folder")
    arguments = parser.parse_args()
    for name in arguments.cases:
        if name not in modules:
            parser.error(f"unknown case {name!r}; choose from {', '.join(modules)}")

    out = arguments.out or arguments.build / "bench-results"
    out.mkdir(parents=True, exist_ok=True)
    options = Options(build=arguments.build, out=out, search=arguments.search)
    for name in arguments.cases or modules:
        try:
            tables = modules[name].run(options)
        except (RunFailed, FileNotFoundError) as error:
            sys.exit(f"{name}: {error}")
        text = "\n".join(table.markdown() for table in tables)
        print(text, flush=True)
        record = {"machine": machine(), "tables": [asdict(table) for table in tables]}
        (out / f"{name}.json").write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")
        (out / f"{name}.md").write_text(text, encoding="utf-8")
    print(f"Results are in {out}", file=sys.stderr)


if __name__ == "__main__":
    main()
