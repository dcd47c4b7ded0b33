"""The `chfrig` command."""

from chfrig.rig.cli.app import launch, make_app


def main() -> None:
    launch(make_app())


if __name__ == "__main__":
    main()
