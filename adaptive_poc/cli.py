"""The adaptive-poc command."""

import argparse
import gc
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import NoReturn

from adaptive_poc.core.validate import InputError, RunError
from adaptive_poc.files.writing import check_folder, interruptible, uninterrupted
from adaptive_poc.publishing.parameters import parameter_value
from adaptive_poc.publishing.terminal import allow_any_character, tell
from adaptive_poc.simulation.workers import wait_for_queues

MISMATCH, FAILED, REFUSED, INCONCLUSIVE, INTERRUPTED = 1, 1, 2, 3, 130
_REVIEW = Path("build", "review")
_ASSUMPTIONS = {
    "sigma": "the true standard deviation",
    "effect": "the best dose's benefit over placebo",
    "placebo_rate": "placebo's event rate, for a binary or count endpoint",
    "dispersion": "of counts: k in the variance mean + k mean^2",
    "exposure": "of counts: each patient's (1)",
    "dropout": "the share of patients who give no response (0)",
    "target_power": "the power to reach (0.8)",
    "target": "what the size is to show: signal (the default) or any_dose",
    "sizes": "Stage 1 totals for the power curves, such as 60,120,180",
    "replications": "simulated trials per point (10000)",
    "seed": "the seed of the simulation (1)",
    "workers": "processes (one per core)",
}


def _path(text: str) -> Path:
    """A shell leaves the ~ of --out=~/x as it is."""
    return Path(os.path.expanduser(text))


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message, f"see {self.prog} --help")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="adaptive-poc", description="Two-stage adaptive dose-response trials.")
    parser.add_argument("--version", action="version", version=version("adaptive-poc"))
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose)

    reproduce = command("reproduce", "recompute the paper and check it")
    analyse = command("analyse", "report on a trial, at the interim or at its end")
    plan = command("plan", "simulate a design's power and sample size")
    examples = command("examples", "copy the example files and the two task notebooks")
    refresh = command("refresh", "rewrite the outputs stored in a checkout's notebooks")
    for job in (reproduce, refresh):
        job.add_argument("notebooks", nargs="*", metavar="NOTEBOOK", help="name or number (all)")
    reproduce.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter in each notebook that has it",
    )
    reproduce.add_argument(
        "--update", type=_path, metavar="CHECKOUT", help="also rewrite its figures and results"
    )
    analyse.add_argument(
        "data", type=_path, metavar="DATA", help="CSV, xlsx, SAS, SPSS, Stata or Dataset-JSON"
    )
    analyse.add_argument(
        "--interim",
        type=_path,
        metavar="RESULTS.json",
        help="the interim analysis's results, to report what has changed since",
    )
    analyse.add_argument(
        "--accept",
        nargs=2,
        action="append",
        metavar=("CODE", "REASON"),
        help="settle a doubt, which changes no number; may be repeated",
    )
    analyse.add_argument(
        "--look",
        choices=("interim", "final"),
        help="interim: Stage 1 alone, whatever the file holds; final: a finished trial",
    )
    analyse.add_argument(
        "--decide",
        nargs=2,
        metavar=("DOSES", "REASON"),
        help="at the interim, a committee's active doses, such as 100,300, or stop",
    )
    for job in (analyse, plan):
        job.add_argument("--design", type=_path, required=True, metavar="FILE", help="TOML file")
    for name, meaning in _ASSUMPTIONS.items():
        plan.add_argument(f"--{name.replace('_', '-')}", help=meaning)
    reproduce.add_argument(
        "--out", type=_path, default=_REVIEW, metavar="DIR", help="output folder (build/review)"
    )
    for job in (analyse, plan, examples):
        job.add_argument("--out", type=_path, required=True, metavar="DIR", help="output folder")
    return parser


def _paper_parameters() -> ModuleType:
    """The only import of ``analysis``, a name that many research folders use themselves."""
    found = find_spec("analysis")
    if not (found and found.origin and Path(found.origin).with_name("claims.py").exists()):
        raise InputError(
            "a module of your own named 'analysis' hides this project's",
            "run the command from another folder, or take that one off PYTHONPATH",
        )
    return import_module("analysis.parameters")


def _run_notebooks(args: argparse.Namespace) -> int:
    job = import_module("adaptive_poc.publishing.job")  # Jupyter is slow to load

    if args.command == "refresh":
        job.refresh(args.notebooks)
        return 0
    check_folder(args.out)
    parameters = {name: parameter_value(name, text) for name, text in args.parameter}
    run = job.Job(args.notebooks, parameters, args.out, args.update)
    _paper_parameters().checked(parameters)
    outcomes = run.reproduce()
    if "Failed" in outcomes:
        return MISMATCH
    return INCONCLUSIVE if "Inconclusive" in outcomes else 0


def _run(args: argparse.Namespace) -> int:
    if args.command in ("reproduce", "refresh"):
        return _run_notebooks(args)
    check_folder(args.out)

    gc.freeze()  # the modules stay to the end: spare the collector a search through them
    jobs = import_module("adaptive_poc.trial_tool.tasks.jobs")  # the paper does without the tool
    gc.freeze()
    if args.command == "examples":
        jobs.copy_examples(args.out)
    elif args.command == "analyse":
        options = args.interim, args.accept, args.look, args.decide
        jobs.write_report(args.data, args.design, args.out, *options)
    else:
        given = {name: text for name in _ASSUMPTIONS if (text := getattr(args, name)) is not None}
        changes = {name: parameter_value(name, text) for name, text in given.items()}
        jobs.write_plan(args.design, args.out, **changes)
    return 0


def _complain(message: object, status: int) -> int:
    tell(f"adaptive-poc: {message}", sys.stderr)
    return status


def _cut_short(message: str, status: int) -> int:
    with uninterrupted():
        wait_for_queues()
    return _complain(message, status)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Bad input gives one line on standard error, and nothing is written."""
    allow_any_character()
    with interruptible():
        try:
            return _run(_parser().parse_args(argv))
        except InputError as error:
            return _complain(error, REFUSED)
        except RunError as error:
            return _cut_short(f"{error} Earlier results are unchanged", FAILED)
        except KeyboardInterrupt:
            logging.disable()  # asyncio would list each task that was cut short
            return _cut_short("interrupted; earlier results are unchanged", INTERRUPTED)
        finally:
            tell("", end="")  # the help, which argparse leaves in the buffer
