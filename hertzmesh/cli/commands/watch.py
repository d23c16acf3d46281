from hertzmesh.cli import options


def command(run: options.RunFolder = None) -> None:
    """Watch a run live: each node's role, frequency, voltage and peers, and the latest events."""
    from hertzmesh.results.folder import open_stored
    from hertzmesh.watch.polling import ending_quietly
    from hertzmesh.watch.screen import watch

    with ending_quietly():
        watch(open_stored(run))
