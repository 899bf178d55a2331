"""Run benchmarks, print their tables and write them as JSON and plots."""

import argparse
import importlib
import pkgutil
import sys
import time
from pathlib import Path

from bench import cases
from bench.pages import rewrite_docs
from bench.plots import draw
from bench.programs import ROOT, Options, RunFailed
from bench.tables import machine, save


def main() -> None:
    modules = {
        module.name: importlib.import_module(f"bench.cases.{module.name}")
        for module in pkgutil.iter_modules(cases.__path__)
    }
    parser = argparse.ArgumentParser(
        prog="python -m bench",
        description=__doc__,
        epilog="cases:\n" + "\n".join(f"  {n:12} {m.__doc__}" for n, m in modules.items()),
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
    length = parser.add_mutually_exclusive_group()
    length.add_argument("--quick", action="store_true", help="fewer runs, and no slow peers")
    length.add_argument("--docs", action="store_true", help="then rewrite the figures in docs/")
    parser.add_argument("--reuse", action="store_true", help="skip the cases that have results")
    parser.add_argument("--build", type=Path, default=ROOT / "build", help="the build folder")
    parser.add_argument("--out", type=Path, help="default: BUILD/bench-results[-quick]")
    arguments = parser.parse_args()
    for name in arguments.cases:
        if name not in modules:
            parser.error(f"unknown case {name!r}; choose from {', '.join(modules)}")

    out = arguments.out or arguments.build / ("bench-results" + "-quick" * arguments.quick)
    out.mkdir(parents=True, exist_ok=True)
    options = Options(arguments.build.resolve(), out, arguments.search, arguments.quick)
    failed = []
    for name in arguments.cases or modules:
        path, start = out / f"{name}.json", time.monotonic()
        if arguments.reuse and path.exists():
            continue
        path.unlink(missing_ok=True)
        try:
            tables = modules[name].run(options)
        except (RunFailed, FileNotFoundError, ModuleNotFoundError) as error:
            print(f"{name}: {error}", file=sys.stderr)
            failed.append(name)
            continue
        save(tables, path)
        save([machine()], out / "machine.json")
        for table in tables:
            if table.plot is None:
                print(f"### {table.title}\n\n{table.markdown()}", flush=True)
            else:
                draw(table, table.plot, out)
        print(f"{name} took {time.monotonic() - start:.0f} s", file=sys.stderr)
    if arguments.docs:
        rewrite_docs(out)
    print(f"Results are in {out}", file=sys.stderr)
    if failed:
        sys.exit(f"These cases failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
