"""Start the command line. Slow imports wait until Ctrl-C can end it without a traceback."""

import gc
import sys

from hertzmesh import shadowing


def main(default: str | None = None) -> None:
    gc.set_threshold(50_000, 200)  # imports and large networks make many objects, little garbage
    try:
        shadowing.check()
    except ImportError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    try:
        from hertzmesh.cli.main import main as run_command

        run_command(default)
    except (KeyboardInterrupt, RuntimeError) as error:
        # Python 3.11 wraps an interrupt that lands while a class is being made.
        if not isinstance(error.__cause__ or error, KeyboardInterrupt):
            raise
        sys.exit(130)
    finally:
        gc.freeze()  # the exit need not search them either


if __name__ == "__main__":
    main()
