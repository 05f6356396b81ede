"""The command line: flags, output, exit statuses, and its manners under mpirun."""

import json
import os
import pty
import resource
import sys
import textwrap
from dataclasses import asdict, fields
from pathlib import Path

import click
import pytest

import bs_fenicsx as bs
from bs_fenicsx.case.read import read_case
from bs_fenicsx.cli.options import case_files_argument, case_keys, case_options, gather_values
from bs_fenicsx.io.case_file import read_case_file
from bs_fenicsx.io.tables import json_text
from bs_fenicsx.verification.closed_forms import black_scholes

EXAMPLES = Path(__file__).parents[2] / "examples"
BASKET, CALL = (str(EXAMPLES / f"{name}.toml") for name in ("basket_put", "european_call"))
PUT = {"payoff": "put", "spot": 36, "strike": 40, "maturity": 1, "rate": -0.01, "vol": 0.2}
FLAGS = [word for name, value in PUT.items() for word in (f"--{name}", str(value))]


def with_solver(body, *args):
    """Python's arguments to run the command with `body` in place of the solver."""
    code = "import sys, time\nfrom mpi4py.MPI import COMM_WORLD as comm\nimport bs_fenicsx as bs\n"
    code += "from bs_fenicsx.cli.main import main\nfrom bs_fenicsx.pricing import price as refine\n"
    code += f"def price_case(case, progress):\n{textwrap.indent(textwrap.dedent(body), '    ')}\n"
    return "-c", code + "refine.price_case = price_case\nmain()", "price", *FLAGS, *args


@click.command()
@case_files_argument
@case_options
def case_of(case_files, **flags):
    return read_case(case_keys(case_files, flags))


@pytest.mark.parametrize(
    ("args", "keys"),
    [
        (["--spot", "38", "42", BASKET, "--correlation", "-0.5"], {"spot": [38, 42], "correlation": -0.5}),
        ([BASKET, "--weights", "-1", "-2e-1", "--strike=-3"], {"weights": [-1, -0.2], "strike": -3}),
        ([BASKET, "--vol", "0.1 + 0.1", "25%", "--dividend_yield", "0", "-1%"],
         {"vol": [0.2, 0.25], "dividend_yield": [0, -0.01]}),
        ([BASKET, "--underlying", "MAX", "--weights", ""], {"underlying": "max", "weights": None}),
        (["--spot", "1", "--spot=90", CALL, "--maturity", "2"], {"spot": 90, "maturity": 2, "expiry": None}),
        ([CALL, "--dividends", "0.3:1", "0.5:2", "--dividends", "0.7:3"],
         {"dividends": [[0.3, 1], [0.5, 2], [0.7, 3]]}),
        ([CALL, "--petsc-options", "-ksp_type cg", "pc_type=lu"],
         {"petsc_options": {"ksp_type": "cg", "pc_type": "lu"}}),
    ],
)  # fmt: skip
def test_flags_override_the_case_file(args, keys):
    from_file = read_case_file(Path(BASKET if BASKET in args else CALL))
    assert case_of.main(gather_values(args), standalone_mode=False) == read_case(from_file | keys)


def test_json_is_the_result_and_nothing_else(cli):
    done = cli("price", *FLAGS, "--json")
    assert (done.returncode, done.stderr) == (0, "")
    record = json.loads(done.stdout)
    assert list(record) == [field.name for field in fields(bs.Result)]
    assert record["price"] == pytest.approx(float(black_scholes(**PUT).price), rel=1e-6)
    assert record["converged"] is True


def test_json_has_null_for_what_is_not_finite():
    record = json.loads(json_text(asdict(bs.Result(1.0, float("inf"), False, delta=(0.5, float("nan"))))))
    assert (record["error"], record["delta"]) == (None, [0.5, None])


def test_table_shows_the_digits_that_were_asked_for(call):
    status, output, _ = call("price", *FLAGS, "--tol", "1e-9", "--greeks", "all")
    rows = dict(line.split()[:2] for line in output.splitlines())
    assert status == 0
    assert float(rows["price"]) == pytest.approx(float(black_scholes(**PUT).price), rel=1e-9)
    assert rows.keys() >= {"error", "delta", "gamma", "theta", "vega", "rho"}


def test_notebook_table():
    page = bs.Result(2.5, 1e-3, False, gamma=((1.0, 2.0), (2.0, 3.0)), message="tol < round-off")._repr_html_()
    assert all(text in page for text in ("<table>", ">2.5<", "gamma", "tol &lt; round-off"))
    assert "vega" not in page


def test_output_and_plot_are_written(call, tmp_path):
    files = tmp_path / "new" / "put.xdmf", tmp_path / "put.png"
    status, output, _ = call("price", *FLAGS, "--json", "--output", files[0], "--plot", files[1])
    assert (status, json.loads(output)["converged"]) == (0, True)
    assert all(file.stat().st_size > 1000 for file in files)


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["price", BASKET, "--vol", "0.2", "-0.1"], "vol must be 0 or more"),
        (["price", BASKET, "--spot", "1", "2", "3"], "spot must have"),
        (["price", BASKET, "--rate", "nan"], "rate must be"),
        (["price", BASKET, "--strike", "--json"], "--strike needs a value"),
        (["price", BASKET, "--strik", "3"], "--strike"),
        (["price", BASKET, "--output", f"{BASKET}/out.xdmf"], "output cannot be written"),
        (["price", BASKET, "--plot", "picture.txt"], "plot must end in"),
        (["price", "missing.toml"], "cannot read missing.toml"),
        (["price"], "are required"),
        (["prize"], "the commands are price"),
    ],
)
def test_bad_input_is_one_line_and_status_2(call, args, words):
    status, output, errors = call(*args)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert words in errors


@pytest.mark.parametrize("flag", [("--cells", "100000000000"), ("--vol", "9**9**9**9"), ("--steps", "1e12")])
def test_limits_hold_under_a_cap_on_memory_and_time(cli, flag):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
        resource.setrlimit(resource.RLIMIT_CPU, (10, 10))

    done = cli("price", *FLAGS, *flag, preexec_fn=cap)
    assert done.returncode == 2
    assert done.stderr.startswith(f"error: {flag[0][2:]} ")


def test_a_tolerance_out_of_reach_is_a_result_a_warning_and_status_3(cli):
    done = cli("price", *FLAGS, "--rate", "0.75", "--cells", 2, "--degree", 1, "--tol", "1e-9", "--json")
    record = json.loads(done.stdout)
    assert (done.returncode, record["converged"]) == (3, False)
    percent, accuracy = done.stderr.splitlines()
    assert percent.startswith("warning: rate 0.75 means 75%")
    assert accuracy == f"warning: {record['message']}"


@pytest.mark.parametrize(("error", "line"), [(KeyboardInterrupt, "interrupted"), (KeyError, "unexpected KeyError")])
def test_other_endings_are_one_line_and_status_1(call, monkeypatch, error, line):
    def fail(*args, **options):
        raise error

    monkeypatch.setattr("bs_fenicsx.cli.price._price", fail)
    status, output, errors = call("price", *FLAGS)
    assert (status, output, len(errors.strip().splitlines())) == (1, "", 1)
    assert line in errors


@pytest.mark.parametrize(
    ("quiet_seconds", "terminal", "shown"), [(0, True, True), (0, False, False), (99, True, False)]
)
def test_progress_shows_on_a_terminal_once_the_solve_is_long(monkeypatch, quiet_seconds, terminal, shown):
    from bs_fenicsx.cli import progress

    reader, writer = pty.openpty() if terminal else os.pipe()
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "QUIET_SECONDS", quiet_seconds)
    with open(writer, "w") as stream, open(reader, "rb", buffering=0) as screen:
        monkeypatch.setattr(sys, "stderr", stream)
        with progress.progress_bar() as report:
            report("solving", 0.5)
        print("end", file=stream, flush=True)
        monkeypatch.undo()
        seen = b""
        while b"end" not in seen:
            seen += screen.read(4096)
    assert (b"solving" in seen) == shown


@pytest.mark.parametrize(
    ("stand_in", "fault"),
    [
        ("None", "cannot be loaded"),
        ("SimpleNamespace(__version__='0.9.0')", "not 0.9.0"),
        ("SimpleNamespace(__version__='0.11.0', default_scalar_type=numpy.complex128)", "not complex128"),
    ],
)
def test_without_the_right_dolfinx_one_message_names_three_ways(run, stand_in, fault):
    code = f"import sys, numpy; from types import SimpleNamespace; sys.modules['dolfinx'] = {stand_in}\n"
    done = run(sys.executable, "-c", code + "from bs_fenicsx.cli.main import main; main()", "price", *FLAGS)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert all(words in done.stderr for words in (fault, "[binary]", "conda", "Docker"))


def test_doctor_names_what_to_fix(call, monkeypatch):
    status, output, _ = call("doctor")
    assert status == 0
    assert output.count("of the closed form") == 2
    monkeypatch.setenv("CC", "no-such-compiler")
    status, output, _ = call("doctor")
    assert status == 1
    assert [line.split()[1:4] for line in output.splitlines() if "FIX" in line] == [
        ["C", "compiler", "no-such-compiler"]
    ]


def test_doctor_notices_a_launcher_of_another_mpi(call, monkeypatch):
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "2")
    status, output, _ = call("doctor")
    assert status == 1
    assert "each rank works alone" in output


def test_a_closed_pipe_ends_the_command_quietly(run):
    done = run("bash", "-c", '"$@" | true', "-", sys.executable, "-m", "bs_fenicsx", "price", *FLAGS, "--json")
    assert done.stderr == ""


def test_rank_0_alone_prints(mpirun):
    done = mpirun(2, "-m", "bs_fenicsx", "--version")
    assert (done.returncode, done.stdout) == (0, f"bs-fenicsx {bs.__version__}\n")
    done = mpirun(2, "-m", "bs_fenicsx", "price", BASKET, "--correlation", 2)
    assert (done.returncode, done.stdout, done.stderr) == (
        2,
        "",
        "error: correlation must be between -1 and 1, not 2\n",
    )
    done = mpirun(2, "-m", "bs_fenicsx", "price", BASKET, "--json")
    assert json.loads(done.stdout)["price"] == pytest.approx(bs.price(**read_case_file(Path(BASKET))).price, rel=1e-9)


@pytest.mark.parametrize("rank", [0, 1])
def test_an_error_on_one_rank_ends_all_with_one_message(mpirun, rank):
    done = mpirun(2, *with_solver(f"comm.rank == {rank} and 1 / 0\ncomm.barrier()"), timeout=60)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert "ZeroDivisionError" in done.stderr


def test_the_command_uses_one_blas_thread(run):
    body = "import threadpoolctl\nsys.exit(10 + max(each['num_threads'] for each in threadpoolctl.threadpool_info()))"
    unset = [word for name in ("OMP", "OPENBLAS", "MKL") for word in ("-u", f"{name}_NUM_THREADS")]
    assert run("env", *unset, sys.executable, *with_solver(body)).returncode == 11
