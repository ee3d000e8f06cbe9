"""The commands that the tapcut program hands to Python: tapcut-import, tapcut-baseline and so on."""

import argparse
import io
import sys
from collections.abc import Callable
from pathlib import Path

from tapcut._errors import TapcutError


def _main(parser: argparse.ArgumentParser, action: Callable[[argparse.Namespace], None]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="surrogateescape")
    try:
        action(parser.parse_args())
    except TapcutError as error:
        print(f"tapcut: error: {error}", file=sys.stderr)
        return error.status
    except OSError as error:
        print(f"tapcut: error: {error.filename or 'output'}: {error.strerror}", file=sys.stderr)
        return 1
    return 0


def import_command() -> int:
    parser = argparse.ArgumentParser(
        "tapcut import", description="Convert an OpenDSS or pandapower model into a network and a study."
    )
    parser.add_argument("model", type=Path, metavar="MASTER.dss|NET.json|NET.xlsx")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="where to write the files")
    parser.add_argument("--shapes", choices=["daily", "yearly", "duty"], help="make a profile of the model's shapes")
    parser.add_argument("--force", action="store_true", help="replace files that exist")

    def action(arguments: argparse.Namespace) -> None:
        from tapcut._importing import import_file

        print(import_file(arguments.model, arguments.output, arguments.shapes, arguments.force), end="")

    return _main(parser, action)


def baseline_command() -> int:
    parser = argparse.ArgumentParser(
        "tapcut baseline", description="Run the same periods under the model's own controls, and print the saving."
    )
    parser.add_argument("results", type=Path, metavar="RESULTS.h5")
    parser.add_argument("--model", type=Path, required=True, metavar="MASTER.dss|NET.json", help="what was imported")
    parser.add_argument("-o", "--output", type=Path, default=Path("baseline.h5"), metavar="TODAY.h5")
    parser.add_argument("--force", action="store_true", help="replace it if it exists")
    parser.add_argument("--progress", choices=["bar", "none"], help="(default: bar on a terminal)")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")

    def action(arguments: argparse.Namespace) -> None:
        from tapcut._baseline import baseline
        from tapcut._saving import summary

        shown = arguments.progress == "bar" if arguments.progress or arguments.quiet else None
        today = baseline(arguments.results, arguments.model, arguments.output, force=arguments.force, progress=shown)
        if not arguments.quiet:
            print(f"{summary(arguments.results, today)}Results: {arguments.output}")

    return _main(parser, action)


def export_command() -> int:
    parser = argparse.ArgumentParser(
        "tapcut export", description="Print commands that, run after the imported model, reproduce a period."
    )
    parser.add_argument("results", type=Path, metavar="RESULTS.h5")
    tools = parser.add_mutually_exclusive_group(required=True)
    tools.add_argument("--dss", dest="tool", action="store_const", const="opendss", help="as OpenDSS commands")
    tools.add_argument(
        "--pandapower", dest="tool", action="store_const", const="pandapower", help='as Python that changes "net"'
    )
    parser.add_argument("--scenario", type=int, metavar="I", help="counted from 0 (default: the first)")
    parser.add_argument("--period", type=int, metavar="J", help="counted from 0 (default: the first)")
    # The first release took this as short for --period, and --pandapower would make it ambiguous.
    parser.add_argument("--p", dest="period", type=int, help=argparse.SUPPRESS)

    def action(arguments: argparse.Namespace) -> None:
        from tapcut._export import export

        commands, warnings = export(arguments.results, arguments.tool, arguments.scenario, arguments.period)
        print("\n".join(commands))
        for warning in warnings:
            print(f"tapcut: warning: {arguments.results}: {warning}", file=sys.stderr)

    return _main(parser, action)


def report_command() -> int:
    parser = argparse.ArgumentParser("tapcut report", description="Write one self-contained page about a run.")
    parser.add_argument("results", type=Path, metavar="RESULTS.h5")
    parser.add_argument("-o", "--output", type=Path, metavar="REPORT.html", help="(default: named after the results)")
    parser.add_argument("--against", type=Path, metavar="TODAY.h5", help="a baseline, to give the saving over")
    parser.add_argument("--force", action="store_true", help="replace a file that is not a tapcut report")

    def action(arguments: argparse.Namespace) -> None:
        from tapcut._report import report

        output = arguments.output or arguments.results.with_suffix(".html")
        report(arguments.results, output, against=arguments.against, force=arguments.force)
        print(f"Wrote {output}")

    return _main(parser, action)
