"""The `chfrig` command."""

from chfrig.gui.command import gui
from chfrig.rig.cli.app import launch, make_app


def main() -> None:
    app = make_app()
    app.command()(gui)  # here, since the application does not import its window
    launch(app)


if __name__ == "__main__":
    main()
