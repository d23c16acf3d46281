"""`python launch.py FILE` is `hertzmesh run FILE`; other subcommands pass through."""

from hertzmesh.__main__ import main

if __name__ == "__main__":
    main(default="run")
