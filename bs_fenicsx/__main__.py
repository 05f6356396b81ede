"""`python -m bs_fenicsx`."""

from bs_fenicsx.cli.main import main

if __name__ == "__main__":
    main()
