"""Run the `univyc` command."""

from gateway.cli.app import app


def main() -> None:
    app(prog_name="univyc")


if __name__ == "__main__":
    main()
