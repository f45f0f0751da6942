"""`python -m riskpit` is the `riskpit` command."""

from riskpit_cli.commands.main import main

if __name__ == "__main__":
    main(prog_name="riskpit")
