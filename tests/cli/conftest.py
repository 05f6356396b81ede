import pytest

from bs_fenicsx.cli.main import main


@pytest.fixture
def call(capsys):
    """Run the command in this process: gives its exit status, standard output and standard error."""

    def run_main(*args):
        with pytest.raises(SystemExit) as end:
            main([str(word) for word in args])
        return end.value.code, *capsys.readouterr()

    return run_main
