import signal
import sys


def main() -> None:
    """Start the command line, holding back a Ctrl-C during its imports until it can end quietly."""
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        from robustem_cli.cli.main import main as run
    except KeyboardInterrupt:  # on Windows, which cannot hold it back
        sys.exit(128 + signal.SIGINT)
    run()


if __name__ == "__main__":
    main()
